package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
)

// backupPattern names the copies that are being made. Open removes any that a crash has left.
const backupPattern = ".backup-*"

// Backup returns a checked copy of the database as it is now, which lasts until it is closed.
// It reads over a connection of its own, so no write waits for it.
func (s *Store) Backup(ctx context.Context) (*os.File, error) {
	file, err := os.CreateTemp(s.dir, backupPattern)
	if err != nil {
		return nil, fmt.Errorf("cannot make a copy in %s: %w", s.dir, err)
	}
	defer os.Remove(file.Name())
	err = readOnly(s.path, func(db *sql.DB) error {
		_, err := db.ExecContext(ctx, `VACUUM INTO ?`, file.Name())
		return err
	})
	var verdict string
	if err == nil {
		err = readOnly(file.Name(), func(db *sql.DB) error { return db.QueryRowContext(ctx, `PRAGMA integrity_check(1)`).Scan(&verdict) })
	}
	if err == nil && verdict != "ok" {
		err = fmt.Errorf("it is damaged: %s", verdict)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot make a copy in %s: %w", s.dir, err), file.Close())
	}
	return file, nil
}

func readOnly(path string, use func(*sql.DB) error) error {
	dsn := url.URL{Scheme: "file", Path: path, RawQuery: "mode=ro&_pragma=busy_timeout(5000)"}
	db, err := sql.Open("sqlite", dsn.String())
	if err != nil {
		return err
	}
	return errors.Join(use(db), db.Close())
}

func (s *Store) removeBackups() {
	entries, _ := os.ReadDir(s.dir) // Whatever stays only takes room.
	for _, entry := range entries {
		if left, _ := filepath.Match(backupPattern, entry.Name()); left {
			_ = os.Remove(filepath.Join(s.dir, entry.Name()))
		}
	}
}
