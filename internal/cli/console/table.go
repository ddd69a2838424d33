package console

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
	clipped
	wrapped
)

const (
	// Gap is what stands between two columns.
	Gap = "  "
	// The narrowest that clipped and wrapped columns become.
	minClipped = 6
	minWrapped = 24
)

// Column is a table's title and style.
type Column struct {
	title string
	style style
}

// Plain is a column of text that stays whole.
func Plain(title string) Column { return Column{title, plain} }

// Number is a column that is aligned to the right.
func Number(title string) Column { return Column{title, number} }

// Clipped is a column whose text is cut short on a narrow terminal.
func Clipped(title string) Column { return Column{title, clipped} }

// Wrapped is a last column, whose text runs on over several lines.
func Wrapped(title string) Column { return Column{title, wrapped} }

// Table holds text that is safe to print.
type Table struct {
	columns []Column
	rows    [][]string
	// notes holds the text that goes under a row.
	notes map[int]string
}

// NewTable starts with a row of titles.
func NewTable(columns ...Column) *Table {
	t := Untitled(columns...)
	var titles []string
	for _, c := range columns {
		titles = append(titles, c.title)
	}
	t.Add(titles...)
	return t
}

// NewFields returns a table of names and values, without a header.
func NewFields() *Table { return Untitled(Plain(""), Wrapped("")) }

// Untitled is NewTable without the header.
func Untitled(columns ...Column) *Table { return &Table{columns: columns, notes: map[int]string{}} }

func (t *Table) Add(row ...string) {
	safe := make([]string, len(row))
	for i, cell := range row {
		safe[i] = textfile.Inert(cell)
	}
	t.rows = append(t.rows, safe)
}

func (t *Table) Note(text string) { t.notes[len(t.rows)-1] = textfile.Inert(text) }

// Width is what the table takes if nothing is cut.
func (t *Table) Width() int {
	total := -len(Gap)
	for _, width := range t.fit(0) {
		total += width + len(Gap)
	}
	return total
}

// AddField adds a name and its value, unless the value is empty.
func (t *Table) AddField(name, value string) {
	if value != "" {
		t.Add(name, value)
	}
}

// fit returns the columns' widths. It narrows whichever has most to give, until
// the table is within limit or none can give more.
func (t *Table) fit(limit int) []int {
	widths := make([]int, len(t.columns))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], Cells(cell))
		}
	}
	total := len(Gap) * (len(widths) - 1)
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

func (p *Printer) Table(t *Table) {
	widths := t.fit(p.Width)
	for r, row := range t.rows {
		var line string
		for i, cell := range row {
			switch t.columns[i].style {
			case number:
				line += strings.Repeat(" ", widths[i]-Cells(cell)) + cell + Gap
			case wrapped:
				line += strings.Join(wrap(cell, widths[i]), "\n"+strings.Repeat(" ", Cells(line)))
			case plain, clipped:
				cell = Cut(cell, widths[i])
				line += cell + strings.Repeat(" ", widths[i]-Cells(cell)) + Gap
			}
		}
		p.Write(strings.TrimRight(line, " ") + "\n")
		if note := t.notes[r]; note != "" {
			p.Write(Gap + strings.Join(wrap(note, p.Width-len(Gap)), "\n"+Gap) + "\n")
		}
	}
}
