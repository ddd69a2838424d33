package sheet

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/lnpatience/patience/internal/files/textfile"
)

// MaxBytes bounds a file, before and after unpacking.
const MaxBytes = 16 << 20

// ReadFile is Read for the file at path. Its errors name the path.
func ReadFile(path string, layout Layout, name string) (*Sheet, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	s, err := Read(file, layout, name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// Read knows a workbook from text by its content. A name, unless it is empty, chooses among a workbook's sheets.
func Read(content io.Reader, layout Layout, name string) (*Sheet, error) {
	buffered := bufio.NewReader(content)
	switch head, _ := buffered.Peek(4); { // An error comes again with the next read.
	case string(head) == textfile.OfficeMagic:
		return nil, errors.New("this is an old .xls file, or a workbook with a password; save it as .xlsx or CSV, without one")
	case string(head) == textfile.ZipMagic:
		packed, err := io.ReadAll(textfile.Limit(buffered, MaxBytes))
		if err != nil {
			return nil, err
		}
		return readWorkbook(packed, layout, name)
	case name != "":
		return nil, fmt.Errorf("this is no workbook, so it has no sheet %.40q; leave that name out", name)
	}
	source, err := textfile.NewReader(buffered, MaxBytes)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(source)
	if err != nil {
		return nil, err
	}
	return Parse(text, layout)
}

// Parse reads UTF-8 text. It takes a line that is not UTF-8 for Windows-1252, which Excel
// writes in Western Europe and the Americas. Other code pages agree with that on ASCII.
func Parse(text []byte, layout Layout) (*Sheet, error) {
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	guessed := !utf8.Valid(text)
	var example string
	if guessed {
		text, example = fromWindows(text)
	}
	s, err := parse(text, layout, []rune{',', ';', '\t'})
	if err == nil && guessed {
		s.Guessed = true
		s.Notes = append(s.Notes, fmt.Sprintf(`the file is not UTF-8, and was read as Western European text, such as %.40q; `+
			`if that looks wrong, save it as "CSV UTF-8" before you use it`, example))
	}
	return s, err
}

// fromWindows goes by line, since rows may have been added to a UTF-8 file. It also gives the first cell that it changed.
func fromWindows(text []byte) (converted []byte, example string) {
	for line := range bytes.Lines(text) {
		if !utf8.Valid(line) {
			line, _ = charmap.Windows1252.NewDecoder().Bytes(line) // It takes any byte.
			if example == "" {
				cells := strings.FieldsFunc(string(line), func(r rune) bool { return strings.ContainsRune(",;\t\n\"", r) })
				example = cells[slices.IndexFunc(cells, BeyondASCII)]
			}
		}
		converted = append(converted, line...)
	}
	return converted, example
}

// BeyondASCII reports whether text would depend on a code page.
func BeyondASCII(text string) bool { return utf8.RuneCountInString(text) != len(text) }
