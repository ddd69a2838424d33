package programs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

var lndRelease = regexp.MustCompile(`^v\d+\.\d+\.\d+(-[\w.]+)?$`)

// otherLnd returns the program that LND_BIN or LND_VERSION asks for, or "" if neither is set.
func otherLnd(ctx context.Context, progress io.Writer, root string) (string, error) {
	program, version := os.Getenv("LND_BIN"), os.Getenv("LND_VERSION")
	switch {
	case program != "" && version != "":
		return "", errors.New("set LND_BIN or LND_VERSION, not both")
	case version != "":
		return buildLnd(ctx, progress, root, version)
	case program == "":
		return "", nil
	}
	// Tests run in their package's directory, which the user did not mean.
	if strings.ContainsRune(program, filepath.Separator) && !filepath.IsAbs(program) {
		program = filepath.Join(root, program)
	}
	program, err := exec.LookPath(program)
	if err != nil {
		return "", fmt.Errorf("LND_BIN must name an lnd program: %w", err)
	}
	return program, nil
}

// buildLnd builds a release in its own module, since `go install` refuses one whose
// go.mod replaces others.
func buildLnd(ctx context.Context, progress io.Writer, root, version string) (string, error) {
	if !lndRelease.MatchString(version) {
		return "", fmt.Errorf("LND_VERSION is %q; it must be one of lnd's tags, such as v0.19.3-beta", version)
	}
	dir := filepath.Join(root, "bin", "lnd-"+version)
	program := filepath.Join(dir, "lnd")
	return program, whileLocked(ctx, dir, func() error {
		if _, err := os.Stat(program); err == nil {
			return nil
		}
		// Outside our module, the download leaves go.sum alone.
		answer, err := askGo(ctx, os.TempDir(), "mod", "download", "-json", lndModule+"@"+version)
		if err != nil {
			return fmt.Errorf("cannot fetch lnd %s: %w", version, err)
		}
		var module struct{ Dir string }
		if err := json.Unmarshal([]byte(answer), &module); err != nil {
			return err
		}
		_, _ = fmt.Fprintf(progress, "Building lnd %s into bin/%s.\n", version, filepath.Base(dir))
		return compile(ctx, progress, module.Dir, dir, "./cmd/lnd")
	})
}
