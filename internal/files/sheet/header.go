package sheet

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

const (
	// maxHeaderLine is how far down the header may be.
	maxHeaderLine = 50
	// maxRowBytes bounds the header and each row.
	maxRowBytes = 64 << 10
)

// sepLine is how Excel lets a file name its delimiter.
var sepLine = regexp.MustCompile(`(?i)^"?sep=([,;|:\t])"?[,;\s]*$`)

type header struct {
	line      int
	delimiter rune
	columns   map[string]position
	// width counts all cells, and named those up to the last that is not empty.
	width, named int
	// titles holds the lines above it.
	titles  []string
	ignored []position
	missing []string
	// rivals lists, for a column that several headings name, all of them.
	rivals map[string][]position
	// habits holds what each column's cells show of the file's way of writing.
	habits []habits
}

type position struct {
	index int
	// heading is the layout's spelling, and text the file's.
	heading, text string
}

// findHeader returns the first line that has every required column under some
// delimiter, and the text below it.
func findHeader(text []byte, layout Layout, delimiters []rune) (*header, []byte, error) {
	var closest *header
	var titles []string
	for number := 1; number <= maxHeaderLine && len(text) > 0; number++ {
		var line []byte
		line, text, _ = bytes.Cut(text, []byte("\n"))
		if len(line) > maxRowBytes {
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
		h.line, h.titles, titles = number, titles, append(titles, string(line))
		switch {
		case len(h.columns) == 0:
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
	return nil, nil, fmt.Errorf("no header in the first %d rows; the file must be CSV or .xlsx, with a row that names the columns %s", maxHeaderLine, required)
}

func readHeader(line []byte, delimiter rune, layout Layout) *header {
	cells, err := readCells(newReader(bytes.NewReader(line), delimiter))
	if err != nil {
		cells = nil // A title, or the wrong delimiter.
	}
	h := &header{delimiter: delimiter, columns: map[string]position{}, rivals: map[string][]position{}, width: len(cells)}
	for i, cell := range cells {
		if cell == "" {
			continue
		}
		h.named = i + 1
		column, heading := layout.find(cell)
		if found := (position{i, heading, cell}); column == "" {
			h.ignored = append(h.ignored, found)
		} else {
			h.columns[column], h.rivals[column] = found, append(h.rivals[column], found)
		}
	}
	for _, column := range layout.Columns {
		if _, ok := h.columns[column.Headings[0]]; column.Required && !ok {
			h.missing = append(h.missing, column.Headings[0])
		}
	}
	return h
}

// choose settles, by their cells, which of several headings gives a column.
func (h *header) choose(layout Layout, rows []Row) error {
	for _, column := range layout.Columns {
		name := column.Headings[0]
		rivals := h.rivals[name]
		if len(rivals) < 2 {
			continue
		}
		fit := slices.DeleteFunc(slices.Clone(rivals), func(p position) bool {
			return column.Holds != nil && !slices.ContainsFunc(rows, func(r Row) bool { return column.Holds(r.at(p.index)) })
		})
		if len(fit) != 1 {
			return Row{Line: h.line}.Errorf("two columns give %s, %.40q and %.40q; remove or rename one", name, rivals[0].text, rivals[1].text)
		}
		h.columns[name], h.ignored = fit[0], append(h.ignored, slices.DeleteFunc(rivals, func(p position) bool { return p == fit[0] })...)
	}
	return nil
}

func (l Layout) find(cell string) (column, heading string) {
	cell = Fold(cell)
	for _, c := range l.Columns {
		for _, heading := range c.Headings {
			if Fold(heading) == cell {
				return c.Headings[0], heading
			}
		}
	}
	return "", ""
}

// Fold drops case, spaces and punctuation. It keeps currency signs, so that
// "Amount ($)" is not taken for "amount".
func Fold(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Letter, unicode.Digit, unicode.Sc) || r == '%' {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}
