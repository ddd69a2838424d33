package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/patiencerpc"
)

type backupCommand struct {
	Args struct {
		File string `positional-arg-name:"FILE" description:"Where to save the copy. An older one is replaced only once the new one is whole."`
	} `positional-args:"true" required:"true"`
}

func (c *backupCommand) run(ctx context.Context, a *app) error {
	path := c.Args.File
	if err := checkBackupPath(path); err != nil {
		return err
	}
	partial, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return fmt.Errorf("cannot save the backup: %w", err)
	}
	defer os.Remove(partial.Name())
	size, err := a.fetchBackup(ctx, partial)
	if err = errors.Join(err, partial.Sync(), partial.Close()); err == nil {
		err = os.Rename(partial.Name(), path)
	}
	switch {
	case err != nil:
		return fmt.Errorf("no backup was saved: %w", err)
	case a.JSON:
		return a.PrintDocument(struct {
			File  string `json:"file"`
			Bytes int    `json:"bytes"`
		}{path, size})
	}
	a.Out.Line(fmt.Sprintf("Saved %s (%d KiB). Keep it private: it holds invoices and preimages.", path, size>>10))
	return nil
}

// checkBackupPath lets a backup replace nothing but another database that no daemon has.
func checkBackupPath(path string) error {
	const magic = "SQLite format 3\x00"
	database := strings.TrimSuffix(strings.TrimSuffix(path, "-wal"), "-shm")
	if _, err := os.Stat(database + ".lock"); err == nil {
		return console.Usagef("%s belongs to a daemon's own database; give another name", path)
	}
	if err := console.CheckOutput("FILE", path, ""); err != nil {
		return err
	}
	info, err := os.Lstat(path)
	if errors.Is(err, os.ErrNotExist) || err == nil && info.Mode().IsRegular() && info.Size() == 0 {
		return nil
	}
	head := make([]byte, len(magic))
	if err == nil && info.Mode().IsRegular() {
		if file, err := os.Open(path); err == nil {
			_, _ = io.ReadFull(file, head) // A shorter file is no backup either.
			_ = file.Close()
		}
	}
	if string(head) != magic {
		return console.Usagef("%s exists, and is not a backup; give another name", path)
	}
	return nil
}

func (a *app) fetchBackup(ctx context.Context, to io.Writer) (size int, err error) {
	c, err := a.connect(toSpend)
	if err != nil {
		return 0, err
	}
	defer c.Close()
	stream, err := c.Backup(ctx, &patiencerpc.BackupRequest{})
	for err == nil {
		var chunk *patiencerpc.BackupChunk
		if chunk, err = stream.Recv(); err == nil {
			if _, err := to.Write(chunk.GetData()); err != nil {
				return 0, err
			}
			size += len(chunk.GetData())
		}
	}
	if errors.Is(err, io.EOF) {
		return size, nil
	}
	return 0, c.explain(ctx, err)
}
