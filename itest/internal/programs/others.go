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

// Released builds the commit in the file RELEASED, and returns p with its programs.
func (p Paths) Released(ctx context.Context, progress io.Writer) (Paths, error) {
	text, err := os.ReadFile(filepath.Join(p.Root, "RELEASED"))
	if err != nil {
		return p, err
	}
	commit := strings.TrimSpace(string(text))
	dir := filepath.Join(p.Root, "bin", "released", commit)
	p.Patienced, p.Patience = filepath.Join(dir, "patienced"), filepath.Join(dir, "patience")
	return p, whileLocked(ctx, dir, func() error {
		if _, err := os.Stat(p.Patienced); err == nil {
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
