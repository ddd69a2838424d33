package textfile_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/lnpatience/patience/internal/files/textfile"
)

func packed(t *testing.T, content string) string {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write([]byte(content))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.String()
}

func readFile(t *testing.T, content string, limit int64) ([]byte, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input.txt")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return textfile.ReadFile(path, limit)
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	for _, enc := range []encoding.Encoding{
		unicode.UTF8,
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, text := range []string{"", "a", "payee,memo\r\nx,café ⚡ 🧡\n"} {
			for _, marks := range []string{"", "\ufeff", "\ufeff\ufeff"} {
				content, err := enc.NewEncoder().String(marks + text)
				require.NoError(t, err)
				for _, content := range []string{content, packed(t, content)} {
					source, err := textfile.NewReader(iotest.OneByteReader(strings.NewReader(content)), 1000)
					require.NoError(t, err, "%q", content)
					got, err := io.ReadAll(source)
					require.NoError(t, err, "%q", content)
					require.Equal(t, text, string(got), "%q", content)
				}
			}
		}
	}
}

func TestLimitCountsUnpackedBytes(t *testing.T) {
	full := strings.Repeat("a", 1<<20)
	for _, content := range []string{full, packed(t, full)} {
		got, err := readFile(t, content, 1<<20)
		require.NoError(t, err)
		require.Len(t, got, 1<<20)
	}
	for _, content := range []string{full + "a", packed(t, full+"a")} {
		_, err := readFile(t, content, 1<<20)
		require.ErrorIs(t, err, textfile.ErrTooLarge)
		require.ErrorContains(t, err, "1 MiB")
	}
}

func TestErrorsNameTheFileAndTheCause(t *testing.T) {
	whole := packed(t, strings.Repeat("some text\n", 50))
	for content, want := range map[string]string{
		"a\ncaf\xe9\n":       "line 2 is not UTF-8",
		"PK\x03\x04rest":     "spreadsheet",
		whole[:5]:            "cut short",
		whole[:len(whole)-3]: "cut short",
		packed(t, whole):     "gzip within gzip",
	} {
		_, err := readFile(t, content, 1000)
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, "input.txt")
	}
	_, err := textfile.Open(t.TempDir(), 1000)
	require.ErrorContains(t, err, "directory")
	_, err = textfile.Open(filepath.Join(t.TempDir(), "missing"), 1000)
	require.ErrorIs(t, err, os.ErrNotExist)
}
