package sheet

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

const (
	// maxHeaderLine is how far down the header may be.
	maxHeaderLine = 50
	// maxHeaderBytes bounds a line that could be the header.
	maxHeaderBytes = 64 << 10
)

// sepLine is how Excel lets a file name its delimiter.
var sepLine = regexp.MustCompile(`(?i)^"?sep=([,;|:\t])"?[,;\s]*$`)

type header struct {
	line      int
	delimiter rune
	columns   map[string]position
	// width counts all cells, and named those up to the last that is not empty.
	width, named int
	ignored      []string
	missing      []string
	repeated     string
}

type position struct {
	index   int
	heading string
}

// findHeader returns the first line that has every required column under some
// delimiter, and the text below it.
func findHeader(text []byte, layout Layout) (*header, []byte, error) {
	delimiters := []rune{',', ';', '\t'}
	var closest *header
	for number := 1; number <= maxHeaderLine && len(text) > 0; number++ {
		var line []byte
		line, text, _ = bytes.Cut(text, []byte("\n"))
		if len(line) > maxHeaderBytes {
			continue
		}
		if match := sepLine.FindSubmatch(line); match != nil {
			delimiters = []rune{rune(match[1][0])}
			continue
		}
		// "payee;" names a column under any delimiter; the right one splits it.
		h := readHeader(line, delimiters[0], layout)
		for _, delimiter := range delimiters[1:] {
			if other := readHeader(line, delimiter, layout); cmp.Or(len(other.columns)-len(h.columns), other.width-h.width) > 0 {
				h = other
			}
		}
		h.line = number
		switch {
		case len(h.columns) == 0:
		case len(h.missing) == 0 && h.repeated != "":
			return nil, nil, Row{Line: number}.Errorf("two columns give %s; remove or rename one", h.repeated)
		case len(h.missing) == 0:
			return h, text, nil
		case closest == nil || len(h.missing) < len(closest.missing):
			closest = h
		}
	}
	required := strings.Join(readHeader(nil, ',', layout).missing, ", ")
	if closest != nil {
		return nil, nil, Row{Line: closest.line}.Errorf("the header lacks %s; it needs the columns %s", strings.Join(closest.missing, ", "), required)
	}
	return nil, nil, fmt.Errorf("no header in the first %d rows; save the file as CSV, with a row that names the columns %s", maxHeaderLine, required)
}

func readHeader(line []byte, delimiter rune, layout Layout) *header {
	cells, err := readCells(newReader(line, delimiter))
	if err != nil {
		cells = nil // A title, or the wrong delimiter.
	}
	h := &header{delimiter: delimiter, columns: map[string]position{}, width: len(cells)}
	for i, cell := range cells {
		if cell == "" {
			continue
		}
		h.named = i + 1
		column, heading := layout.find(cell)
		switch _, seen := h.columns[column]; {
		case column == "":
			h.ignored = append(h.ignored, cell)
		case seen:
			h.repeated = column
		default:
			h.columns[column] = position{i, heading}
		}
	}
	for _, column := range layout.Columns {
		if _, ok := h.columns[column.Headings[0]]; column.Required && !ok {
			h.missing = append(h.missing, column.Headings[0])
		}
	}
	return h
}

func (l Layout) find(cell string) (column, heading string) {
	cell = fold(cell)
	for _, c := range l.Columns {
		for _, heading := range c.Headings {
			if fold(heading) == cell {
				return c.Headings[0], heading
			}
		}
	}
	return "", ""
}

// fold keeps currency signs, so that "Amount ($)" is not taken for "amount".
func fold(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Letter, unicode.Digit, unicode.Sc) || r == '%' {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}
