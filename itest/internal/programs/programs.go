// Package programs builds what a regtest network runs: lnd and btcd at the
// versions in go.mod, and Patience from the working tree. It does not import
// lnd, so it compiles at once and can show the progress of the long build.
package programs

import (
	"bufio"
	"context"
	"debug/buildinfo"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
)

const (
	lndModule  = "github.com/lightningnetwork/lnd"
	btcdModule = "github.com/btcsuite/btcd"
)

var tools = []struct{ module, pkg string }{
	{lndModule, lndModule + "/cmd/lnd"},
	{lndModule, lndModule + "/cmd/lncli"},
	{btcdModule, btcdModule},
	{btcdModule, btcdModule + "/cmd/btcctl"},
}

// Paths says where the repository and the programs are.
type Paths struct {
	Root                string
	Lnd, Lncli, Btcd    string
	Patienced, Patience string
}

// DependOnSources looks at all that the programs came from. `go test` reuses a
// result until something that a test itself read changes, and it sees neither
// TestMain's reads nor the compiler's.
func (p Paths) DependOnSources() error {
	_, _ = os.Getenv("LND_BIN"), os.Getenv("LND_VERSION")
	if _, err := os.Stat(p.Lnd); err != nil {
		return err
	}
	return filepath.WalkDir(p.Root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{".git", "bin", "dist"}, entry.Name()) {
			return fs.SkipDir
		}
		return err
	})
}

// Build brings every program up to date.
func Build(ctx context.Context, progress io.Writer) (Paths, error) {
	paths, err := BuildTools(ctx, progress)
	if err != nil {
		return Paths{}, err
	}
	dir := filepath.Join(paths.Root, "bin", "itest")
	paths.Patienced, paths.Patience = filepath.Join(dir, "patienced"), filepath.Join(dir, "patience")
	return paths, whileLocked(ctx, dir, func() error {
		return compile(ctx, progress, paths.Root, dir, "./cmd/patienced", "./cmd/patience")
	})
}

// BuildTools builds those of lnd, lncli, btcd and btcctl that are missing or of
// another version than go.mod names. LND_BIN or LND_VERSION names an lnd to run instead.
func BuildTools(ctx context.Context, progress io.Writer) (Paths, error) {
	goMod, err := askGo(ctx, "", "env", "GOMOD")
	if err != nil {
		return Paths{}, err
	}
	if filepath.Base(goMod) != "go.mod" {
		return Paths{}, errors.New("run this from a clone of the Patience repository")
	}
	root := filepath.Dir(goMod)
	dir := filepath.Join(root, "bin", "regtest")
	paths := Paths{
		Root:  root,
		Lnd:   filepath.Join(dir, "lnd"),
		Lncli: filepath.Join(dir, "lncli"),
		Btcd:  filepath.Join(dir, "btcd"),
	}
	if other, err := otherLnd(ctx, progress, root); err != nil {
		return Paths{}, err
	} else if other != "" {
		paths.Lnd = other
	}
	return paths, whileLocked(ctx, dir, func() error {
		stale, err := staleTools(ctx, root, dir)
		if err != nil || len(stale) == 0 {
			return err
		}
		_, _ = fmt.Fprintln(progress, "Building lnd and btcd into bin/regtest. The first time takes about 6 minutes on two cores.")
		return compile(ctx, progress, root, dir, stale...)
	})
}

// staleTools compares versions, because `go build` needs minutes to find a
// program up to date once its cache is empty.
func staleTools(ctx context.Context, root, dir string) ([]string, error) {
	var stale []string
	for _, tool := range tools {
		version, err := askGo(ctx, root, "list", "-m", "-f", "{{.Version}}", tool.module)
		if err != nil {
			return nil, err
		}
		built, err := buildinfo.ReadFile(filepath.Join(dir, path.Base(tool.pkg)))
		if err != nil || built.Main.Version != version {
			stale = append(stale, tool.pkg)
		}
	}
	return stale, nil
}

// whileLocked keeps concurrent test runs from building into dir at once.
func whileLocked(ctx context.Context, dir string, build func() error) error {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(dir, ".lock"))
	if _, err := lock.TryLockContext(ctx, 100*time.Millisecond); err != nil {
		return fmt.Errorf("waiting for another build into %s: %w", dir, err)
	}
	return errors.Join(build(), lock.Unlock())
}

// compile runs `go build`, and says every ten seconds how far it is.
func compile(ctx context.Context, progress io.Writer, root, dir string, packages ...string) error {
	cmd := exec.CommandContext(ctx, "go", append([]string{"build", "-v", "-o", dir}, packages...)...)
	cmd.Dir = root
	output, err := cmd.StderrPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	var downloaded, compiled atomic.Int64
	var complaints strings.Builder
	done := make(chan error)
	go func() {
		for lines := bufio.NewScanner(output); lines.Scan(); {
			switch line := lines.Text(); {
			case strings.HasPrefix(line, "go: downloading"):
				downloaded.Add(1)
			case !strings.Contains(line, " "):
				compiled.Add(1)
			default:
				complaints.WriteString(line + "\n")
			}
		}
		done <- cmd.Wait()
	}()
	start, tick := time.Now(), time.NewTicker(10*time.Second)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			_, _ = fmt.Fprintf(progress, "  %5s  %d modules downloaded, %d packages compiled\n",
				time.Since(start).Round(time.Second), downloaded.Load(), compiled.Load())
		case err := <-done:
			if err != nil {
				return fmt.Errorf("go build %s: %w\n%s", strings.Join(packages, " "), err, &complaints)
			}
			return nil
		}
	}
}

func askGo(ctx context.Context, dir string, args ...string) (string, error) {
	var complaints strings.Builder
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir, cmd.Stderr = dir, &complaints
	answer, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s%s", strings.Join(args, " "), err, answer, &complaints)
	}
	return strings.TrimSpace(string(answer)), nil
}
