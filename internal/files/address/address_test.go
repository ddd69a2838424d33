package address

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcutil"
	"github.com/stretchr/testify/require"
)

func TestPath(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("NODE", "alice")
	t.Setenv("UNSET", "")
	t.Chdir(home)
	for _, text := range []string{"$HOME/${NODE}/", "x/../$NODE"} {
		got, err := Path(text)
		require.NoError(t, err)
		require.Equal(t, filepath.Join(home, "alice"), got)
	}
	got, err := Path("~/alice")
	require.NoError(t, err)
	require.Equal(t, "alice", filepath.Base(got))
	require.True(t, strings.HasPrefix(btcutil.AppDataDir("lnd", false), filepath.Dir(got)))
	for text, why := range map[string]string{"$UNSET/x": "$UNSET, which is not set", "~bob/x": "in full", "": "empty"} {
		_, err := Path(text)
		require.ErrorContains(t, err, why)
	}
}

func TestHostPort(t *testing.T) {
	for text, want := range map[string]string{
		"node": "node:10009", "node:1": "node:1", "8080": "localhost:8080", ":8080": "localhost:8080",
		"::1": "[::1]:10009", "[::1]": "[::1]:10009", "[::1]:0": "[::1]:0", "0.0.0.0": "0.0.0.0:10009",
	} {
		got, err := HostPort(text, LndPort)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for _, text := range []string{"", "node:", "node:65536", "-1", "https://node", "https://node:1", "a b", "key@node:9735"} {
		_, err := HostPort(text, LndPort)
		require.ErrorContains(t, err, "HOST:PORT", text)
	}
}
