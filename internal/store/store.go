// Package store keeps the queue in SQLite. A write that returns nil is on disk.
package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
	"github.com/pressly/goose/v3"
	_ "modernc.org/sqlite" // the driver

	"github.com/lnpatience/patience/ln"
)

//go:embed migrations/*.sql
var migrations embed.FS

// Store is an open database. It is safe for concurrent use.
type Store struct {
	db        *sql.DB
	lock      *flock.Flock
	dir, path string
	// readers signals each one's news.
	readers map[Reader]chan struct{}
}

// Open creates or upgrades the database at path, and locks it against other
// processes until Close.
func Open(path string, network ln.Network) (_ *Store, err error) {
	if path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	s := &Store{lock: flock.New(path + ".lock"), dir: filepath.Dir(path), path: path, readers: map[Reader]chan struct{}{}}
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data directory: %w", err)
	}
	switch locked, err := s.lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("cannot lock %s: %w", s.dir, err)
	case !locked:
		return nil, fmt.Errorf("another patienced is using %s; stop it, or choose another --datadir", s.dir)
	}
	defer func() {
		if err != nil {
			_ = s.Close()
		}
	}()

	s.removeBackups()
	// SQLite gives its other files the mode of this one.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	if err := file.Close(); err != nil {
		return nil, err
	}
	dsn := url.URL{Scheme: "file", Path: path,
		RawQuery: "_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=fullfsync(1)" +
			"&_pragma=foreign_keys(1)&_pragma=busy_timeout(5000)&_txlock=immediate"}
	if s.db, err = sql.Open("sqlite", dsn.String()); err != nil {
		return nil, err
	}
	s.db.SetMaxOpenConns(1)
	if err := s.migrate(); err != nil {
		return nil, fmt.Errorf("cannot open %s: %w", path, err)
	}
	if err := s.claimNetwork(network); err != nil {
		return nil, err
	}
	return s, nil
}

// Close releases the database and its lock.
func (s *Store) Close() error {
	var err error
	if s.db != nil {
		err = s.db.Close()
	}
	return errors.Join(err, s.lock.Close())
}

func (s *Store) migrate() error {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(goose.DialectSQLite3, s.db, files)
	if err != nil {
		return err
	}
	stored, known, err := provider.GetVersions(context.Background())
	if err != nil {
		return err
	}
	if stored > known {
		return fmt.Errorf("it has format %d, and this patienced knows only up to %d; upgrade patienced", stored, known)
	}
	_, err = provider.Up(context.Background())
	return err
}

func (s *Store) claimNetwork(network ln.Network) error {
	var owner ln.Network
	err := s.db.QueryRow(`INSERT INTO owner (only_row, network, node_id) VALUES (1, ?, '')
		ON CONFLICT DO UPDATE SET network = network RETURNING network`, network).Scan(&owner)
	if err == nil && owner != network {
		err = fmt.Errorf("%s belongs to another network: %s, not %s; choose another --datadir", s.dir, owner, network)
	}
	return err
}

// ClaimNode ties the database to the first node that it meets, and refuses any
// other: only that node knows which of the payments were sent.
func (s *Store) ClaimNode(node ln.NodeID) error {
	var owner ln.NodeID
	if err := s.db.QueryRow(`SELECT node_id FROM owner`).Scan(&owner); err != nil {
		return err
	}
	switch owner {
	case node:
		return nil
	case "":
		_, err := s.db.Exec(`UPDATE owner SET node_id = ?`, node)
		return err
	default:
		return fmt.Errorf("%s belongs to another node: %s, not %s; choose another --datadir", s.dir, owner, node)
	}
}

func (s *Store) transact(write func(*sql.Tx) error) error {
	tx, err := s.db.Begin()
	if err != nil {
		return err
	}
	if err := write(tx); err != nil {
		_ = tx.Rollback()
		return err
	}
	return tx.Commit()
}

// collect runs a query, and scans each row into the places that fields names.
func collect[Row any](db *sql.DB, fields func(*Row) []any, query string, args ...any) ([]Row, error) {
	rows, err := db.Query(query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var all []Row
	for rows.Next() {
		var row Row
		if err := rows.Scan(fields(&row)...); err != nil {
			return nil, err
		}
		all = append(all, row)
	}
	return all, rows.Err()
}
