package store

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

func TestABackupHoldsEveryWriteBeforeItWhileOthersGoOn(t *testing.T) {
	path := tempPath(t)
	s := open(t, path)
	require.NoError(t, insert(s, new(sample(0))))
	var writer errgroup.Group
	writer.Go(func() (err error) {
		for n := byte(1); n < 40 && err == nil; n++ {
			err = insert(s, new(sample(n)))
		}
		return err
	})
	for range 5 {
		before, err := s.List(0, -1)
		require.NoError(t, err)
		file, err := s.Backup(t.Context())
		require.NoError(t, err)
		content, err := io.ReadAll(file)
		require.NoError(t, err)
		require.NoError(t, file.Close())

		restored := filepath.Join(t.TempDir(), "patience.db")
		require.NoError(t, os.WriteFile(restored, content, 0o600))
		copied, err := open(t, restored).List(0, len(before))
		require.NoError(t, err)
		require.Equal(t, before, copied)
	}
	require.NoError(t, writer.Wait())
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	for _, entry := range entries {
		require.Contains(t, entry.Name(), "patience.db")
	}
}
