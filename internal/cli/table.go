package cli

import (
	"strings"

	"github.com/lnpatience/patience/internal/files/textfile"
)

// style says how a column is aligned, and whether it gives way on a narrow
// terminal.
type style int

const (
	plain style = iota
	number
	// clipped text is cut short.
	clipped
	// wrapped text runs on over several lines. It must be the last column.
	wrapped
)

const (
	gap = "  "
	// The narrowest that clipped and wrapped columns become.
	minClipped = 6
	minWrapped = 24
)

type column struct {
	title string
	style style
}

type table struct {
	columns []column
	rows    [][]string
	// notes holds the text that goes under a row.
	notes map[int]string
}

func newTable(columns ...column) *table {
	t := &table{columns: columns, notes: map[int]string{}}
	var titles []string
	for _, c := range columns {
		titles = append(titles, c.title)
	}
	t.add(titles...)
	return t
}

// newFields returns a table of names and values, without a header.
func newFields() *table {
	return &table{columns: []column{{style: plain}, {style: wrapped}}}
}

func (t *table) add(row ...string) {
	safe := make([]string, len(row))
	for i, cell := range row {
		safe[i] = textfile.Inert(cell)
	}
	t.rows = append(t.rows, safe)
}

func (t *table) note(text string) { t.notes[len(t.rows)-1] = textfile.Inert(text) }

// width is what the table takes if nothing is cut.
func (t *table) width() int {
	total := -len(gap)
	for _, width := range t.fit(0) {
		total += width + len(gap)
	}
	return total
}

// addField adds a name and its value, unless the value is empty.
func (t *table) addField(name, value string) {
	if value != "" {
		t.add(name, value)
	}
}

// fit returns the columns' widths. It narrows whichever has most to give, until
// the table is within limit or none can give more.
func (t *table) fit(limit int) []int {
	widths := make([]int, len(t.columns))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], cells(cell))
		}
	}
	total := len(gap) * (len(widths) - 1)
	for _, width := range widths {
		total += width
	}
	floors := map[style]int{clipped: minClipped, wrapped: minWrapped}
	for ; limit > 0 && total > limit; total-- {
		widest, most := -1, 0
		for i, c := range t.columns {
			if floor, gives := floors[c.style]; gives && widths[i]-floor > most {
				widest, most = i, widths[i]-floor
			}
		}
		if widest < 0 {
			break
		}
		widths[widest]--
	}
	return widths
}

func (p *printer) table(t *table) {
	widths := t.fit(p.width)
	for r, row := range t.rows {
		var line string
		for i, cell := range row {
			switch t.columns[i].style {
			case number:
				line += strings.Repeat(" ", widths[i]-cells(cell)) + cell + gap
			case wrapped:
				line += strings.Join(wrap(cell, widths[i]), "\n"+strings.Repeat(" ", cells(line)))
			case plain, clipped:
				cell = cut(cell, widths[i])
				line += cell + strings.Repeat(" ", widths[i]-cells(cell)) + gap
			}
		}
		p.write(strings.TrimRight(line, " ") + "\n")
		if note := t.notes[r]; note != "" {
			p.write(gap + strings.Join(wrap(note, p.width-len(gap)), "\n"+gap) + "\n")
		}
	}
}
