package network

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/lnpatience/patience/internal/lab/routebench"
	"github.com/lnpatience/patience/internal/lab/traffic"
)

// sources ties a cached result to the code that made it.
//
//go:embed world.go traffic.go lnd.go oracle.go judge.go tuning.go moves.go
//go:embed forward.go holding.go guards.go fees.go hints.go stream.go routing.go restockers.go
var sources embed.FS

// cached returns what work gave for the same key before, from a file in dir. With no dir, it always works.
func cached[Result any](dir string, key string, work func() (Result, error)) (result Result, err error) {
	if dir == "" {
		return work()
	}
	path := filepath.Join(dir, fmt.Sprintf("%.12x", sha256.Sum256([]byte(key))))
	if kept, err := os.ReadFile(path); err == nil && gob.NewDecoder(bytes.NewReader(kept)).Decode(&result) == nil {
		return result, nil
	}
	if result, err = work(); err != nil {
		return result, err
	}
	var encoded bytes.Buffer
	if err := errors.Join(gob.NewEncoder(&encoded).Encode(result), os.MkdirAll(dir, 0o755)); err != nil {
		return result, err
	}
	return result, os.WriteFile(path, encoded.Bytes(), 0o644)
}

// judgeVersion changes with the code of the worlds and the baselines.
func judgeVersion() string {
	sum := sha256.New()
	files, _ := sources.ReadDir(".")
	for _, file := range files {
		text, _ := sources.ReadFile(file.Name())
		sum.Write(text)
	}
	return fmt.Sprintf("%x %x %s", sum.Sum(nil), routebench.ReplicaVersion(), traffic.Version())
}
