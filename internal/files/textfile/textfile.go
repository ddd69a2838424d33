// Package textfile opens the text files that users bring. Whatever a file marks
// about itself is undone here, so that readers see plain UTF-8: gzip, byte-order
// marks, UTF-16 as PowerShell writes it, and UTF-32. Line ends stay as they are.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrTooLarge is wrapped by the error for a file past its limit.
var ErrTooLarge = errors.New("the file is too large")

// Open streams the file at path as NewReader does. Its errors name the path;
// those from later reads do not.
func Open(path string, limit int64) (io.ReadCloser, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	text, err := readerOf(file, limit)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return struct {
		io.Reader
		io.Closer
	}{text, file}, nil
}

func readerOf(file *os.File, limit int64) (io.Reader, error) {
	info, err := file.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("this is a directory; name a file")
	case info.Size() > limit:
		return nil, tooLarge(limit)
	}
	return NewReader(file, limit)
}

// ReadFile returns the whole text of the file at path, which must be UTF-8 once its
// marks are undone. Its errors name the path.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := Open(path, limit)
	if err != nil {
		return nil, err
	}
	text, err := readValid(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func readValid(r io.Reader) ([]byte, error) {
	text, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range bytes.Lines(text) {
		if number++; !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d is not UTF-8; save the file as UTF-8", number)
		}
	}
	return text, nil
}

// NewReader streams the text of r. Reading fails once r, or what it unpacks to,
// passes limit bytes. Bytes that are not UTF-8 pass through unchanged.
func NewReader(r io.Reader, limit int64) (io.Reader, error) {
	content, head, err := sniff(r, limit)
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(head, "\x1f\x8b") {
		packed, err := gzip.NewReader(content)
		if err != nil {
			return nil, damaged(err)
		}
		if content, head, err = sniff(unpacker{packed}, limit); err != nil {
			return nil, err
		}
	}
	if err := refuseBinary(head); err != nil {
		return nil, err
	}
	if wide := wideEncoding(head); wide != nil {
		content = bufio.NewReader(wide.NewDecoder().Reader(content))
	}
	return content, skipMarks(content)
}

// sniff limits r and looks at its first bytes.
func sniff(r io.Reader, limit int64) (*bufio.Reader, string, error) {
	content := bufio.NewReaderSize(Limit(r, limit), 64<<10)
	head, err := content.Peek(8)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return content, string(head), err
}

// The first bytes of a zip archive, such as an .xlsx file, and of an older Office document.
const (
	ZipMagic    = "PK\x03\x04"
	OfficeMagic = "\xd0\xcf\x11\xe0"
)

func refuseBinary(head string) error {
	for _, format := range []struct{ magic, name, advice string }{
		{ZipMagic, "a zip archive or a spreadsheet", "unpack it, or export it as text"},
		{OfficeMagic, "an Office document", "export it as text"},
		{"%PDF-", "a PDF", "use the text file that it was made from"},
		{"\x1f\x8b", "gzip within gzip", "unpack it once"},
		{"\xfd7zXZ", "xz data", "unpack it, or use gzip"},
		{"\x28\xb5\x2f\xfd", "zstd data", "unpack it, or use gzip"},
		{"BZh91AY", "bzip2 data", "unpack it, or use gzip"},
	} {
		if strings.HasPrefix(head, format.magic) {
			return fmt.Errorf("this is %s, not text; %s", format.name, format.advice)
		}
	}
	return nil
}

// wideEncoding knows UTF-16 and UTF-32 by a byte-order mark, or by the zeros in
// an ASCII first character. It returns nil for anything else.
func wideEncoding(head string) encoding.Encoding {
	switch {
	case len(head) < 2:
		return nil
	case strings.HasPrefix(head, "\xff\xfe\x00\x00"), strings.HasPrefix(head[1:], "\x00\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(head, "\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(head, "\xff\xfe"), head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case strings.HasPrefix(head, "\xfe\xff"), head[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// skipMarks drops leading byte-order marks; a file converted twice has two.
func skipMarks(text *bufio.Reader) error {
	const mark = "\ufeff"
	for {
		head, err := text.Peek(len(mark))
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if string(head) != mark {
			return nil
		}
		if _, err := text.Discard(len(mark)); err != nil {
			return err
		}
	}
}

// Limit fails past its limit, where io.LimitReader would cut the content short.
func Limit(r io.Reader, limit int64) io.Reader { return &limited{r: r, limit: limit} }

type limited struct {
	r           io.Reader
	limit, read int64
}

func (l *limited) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	if l.read += int64(n); l.read > l.limit {
		return 0, tooLarge(l.limit)
	}
	return n, err
}

func tooLarge(limit int64) error {
	size := fmt.Sprintf("%d bytes", limit)
	if limit%(1<<20) == 0 {
		size = fmt.Sprintf("%d MiB", limit>>20)
	}
	return fmt.Errorf("%w: the limit is %s, after unpacking; check that it is the right file, or split it", ErrTooLarge, size)
}

// unpacker explains gzip's errors.
type unpacker struct{ r io.Reader }

func (u unpacker) Read(p []byte) (int, error) {
	n, err := u.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(err)
	}
	return n, err
}

func damaged(err error) error {
	if errors.Is(err, ErrTooLarge) {
		return err
	}
	// Not wrapped: a reader would take gzip's early end for that of the text.
	return fmt.Errorf("the gzip data is damaged or cut short (%s); copy the file again", err.Error())
}
