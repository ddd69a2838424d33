package programs

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Release holds the programs of a released commit.
type Release struct {
	// Name is the start of the commit's hash.
	Name                string
	Patienced, Patience string
}

// Releases builds the commits in the file RELEASED, which lists them oldest first.
func (p Paths) Releases(ctx context.Context, progress io.Writer) (releases []Release, err error) {
	text, err := os.ReadFile(filepath.Join(p.Root, "RELEASED"))
	if err != nil {
		return nil, err
	}
	for commit := range strings.FieldsSeq(string(text)) {
		release, err := p.release(ctx, progress, commit)
		if err != nil {
			return nil, err
		}
		releases = append(releases, release)
	}
	return releases, nil
}

func (p Paths) release(ctx context.Context, progress io.Writer, commit string) (Release, error) {
	dir := filepath.Join(p.Root, "bin", "released", commit)
	release := Release{fmt.Sprintf("%.7s", commit), filepath.Join(dir, "patienced"), filepath.Join(dir, "patience")}
	return release, whileLocked(ctx, dir, func() error {
		if _, err := os.Stat(release.Patienced); err == nil {
			return nil
		}
		source, err := os.MkdirTemp("", "patience-released-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(source)
		unpack := exec.CommandContext(ctx, "sh", "-c", `git archive "$0" | tar -x -C "$1"`, commit, source)
		unpack.Dir = p.Root
		if output, err := unpack.CombinedOutput(); err != nil {
			return fmt.Errorf("cannot unpack the release %s, which needs a clone with its history: %w\n%s", commit, err, output)
		}
		return compile(ctx, progress, source, dir, "./cmd/patience", "./cmd/patienced")
	})
}

// WithRaceDetector returns p with a daemon that has it. That needs a C compiler.
func (p Paths) WithRaceDetector(ctx context.Context) (Paths, error) {
	dir := filepath.Join(p.Root, "bin", "race")
	p.Patienced = filepath.Join(dir, "patienced")
	return p, whileLocked(ctx, dir, func() error {
		build := exec.CommandContext(ctx, "go", "build", "-race", "-o", dir, "./cmd/patienced")
		build.Dir, build.Env = p.Root, append(os.Environ(), "CGO_ENABLED=1")
		if output, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("go build -race: %w\n%s", err, output)
		}
		return nil
	})
}
