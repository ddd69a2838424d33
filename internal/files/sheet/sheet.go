// Package sheet reads the CSV files and .xlsx workbooks of spreadsheets, and writes CSV.
//
// Text may have any encoding that package textfile undoes, or a Windows code page, and
// commas, semicolons or tabs. A sheet may have titles above its header, and empty rows.
// Columns are found by name.
package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// Layout says what a file should hold.
type Layout struct {
	Columns []Column
	MaxRows int
	// KeepBadRows sets Row.Err and Row.Doubt, instead of failing.
	KeepBadRows bool
}

// Column is found under any of its headings, whatever their case, spaces and
// punctuation: "amount_sat" also finds "Amount (sat)".
type Column struct {
	// Headings start with the one that errors use and Row.Cell takes.
	Headings []string
	// Required columns must be in the header, and filled in every row.
	Required bool
	// Exact columns are not looked for among misspelt headings.
	Exact bool
	// AsShown columns hold text, so a number in a workbook is read as its format shows it.
	AsShown bool
	// Holds, if set, recognises the column's cells. Of several headings for it, the
	// one with such cells is then taken, and the others are ignored.
	Holds func(cell string) bool
}

// Sheet is the rows under a header.
type Sheet struct {
	Rows []Row
	// Ignored has the headings that the layout does not know. Tell the user: one
	// may be a misspelt optional column.
	Ignored []string
	// Titles has the lines above the header.
	Titles []string
	// Guessed means that what is beyond ASCII may have been misread.
	Guessed bool
	// Notes tell the user of the choices that were made in reading it.
	Notes []string

	absent []Column
}

// Row is a row that is not empty.
type Row struct {
	// Line is where the row starts in the file, from 1.
	Line int
	// Err says that it has too many cells or too few, which cannot be trusted.
	Err error
	// Doubt says that a workbook shows it otherwise than its cells read, such as hidden.
	Doubt error

	header *header
	cells  []string
}

// Cell returns a column's text without the spaces around it, or "" if the file
// lacks the column.
func (r Row) Cell(column string) string {
	if found, ok := r.header.columns[column]; ok {
		return r.at(found.index)
	}
	return ""
}

// Filled returns the cells that are not empty.
func (r Row) Filled() []string {
	return slices.DeleteFunc(slices.Clone(r.cells), func(cell string) bool { return cell == "" })
}

// Ignored returns the cell under the heading at that place in Sheet.Ignored.
func (r Row) Ignored(place int) string { return r.at(r.header.ignored[place].index) }

// Heading returns the layout's spelling of the heading that a column has in the
// file, or "" if the file lacks it.
func (r Row) Heading(column string) string { return r.header.columns[column].heading }

// AfterComma returns the cell that follows a column's, if a comma parts them, and
// the name of its column, if the layout knows that.
func (r Row) AfterComma(column string) (cell, next string) {
	found, ok := r.header.columns[column]
	if !ok || r.header.delimiter != ',' {
		return "", ""
	}
	for name, other := range r.header.columns {
		if other.index == found.index+1 {
			next = name
		}
	}
	return r.at(found.index + 1), next
}

func (r Row) at(index int) string {
	if index < len(r.cells) {
		return r.cells[index]
	}
	return ""
}

// Errorf returns an error that names the row.
func (r Row) Errorf(format string, args ...any) error {
	return fmt.Errorf("row %d: %w", r.Line, fmt.Errorf(format, args...))
}

// parse reads UTF-8 text whose lines end in a line feed.
func parse(text []byte, layout Layout, delimiters []rune) (*Sheet, error) {
	h, body, err := findHeader(text, layout, delimiters)
	if err != nil {
		return nil, err
	}
	s := &Sheet{Titles: h.titles}
	if s.Rows, err = readRows(body, h, layout.MaxRows); err != nil {
		return nil, err
	}
	if err := h.choose(layout, s.Rows); err != nil {
		return nil, err
	}
	h.learnHabits(s.Rows)
	for _, p := range h.ignored {
		s.Ignored = append(s.Ignored, p.text)
	}
	for _, column := range layout.Columns {
		if _, ok := h.columns[column.Headings[0]]; !ok {
			s.absent = append(s.absent, column)
		}
	}
	for i := range s.Rows {
		row := &s.Rows[i]
		if row.Err = row.check(layout); row.Err != nil && !layout.KeepBadRows {
			return nil, row.Err
		}
	}
	return s, nil
}

func readRows(body []byte, h *header, maxRows int) (rows []Row, _ error) {
	source := &rowSource{Reader: bytes.NewReader(body)}
	for reader := newReader(source, h.delimiter); ; source.read = 0 {
		start := reader.InputOffset()
		cells, err := readCells(reader)
		switch broken, isBroken := errors.AsType[*csv.ParseError](err); {
		case source.read > maxRowBytes:
			start += int64(len(body[start:]) - len(bytes.TrimLeft(body[start:], "\n")))
			return nil, Row{Line: h.line + 1 + bytes.Count(body[:start], []byte("\n"))}.Errorf(
				"it is longer than %d KiB; shorten it, or close its quote", maxRowBytes>>10)
		case errors.Is(err, io.EOF):
			return rows, nil
		case isBroken:
			return nil, Row{Line: h.line + broken.StartLine}.Errorf(
				`a quote is out of place; put quotes around the whole cell, and write a quote inside it as ""`)
		case err != nil:
			return nil, err
		// The second closes a table that was copied from a chat or a Markdown page.
		case !anyFilled(cells), len(cells) == 1 && cells[0] == "```":
			continue
		}
		line, _ := reader.FieldPos(0)
		row := Row{Line: h.line + line, header: h, cells: cells}
		if len(rows) == maxRows {
			return nil, row.Errorf("the limit is %d rows; split the file", maxRows)
		}
		// Empty cells at the end cost memory, and only their being there matters.
		if len(cells) > h.width {
			row.cells = slices.Clone(cells[:h.width+1])
		}
		rows = append(rows, row)
	}
}

// rowSource ends early within a long row, which the CSV reader would hold many times over.
type rowSource struct {
	io.Reader
	read int
}

func (s *rowSource) Read(buffer []byte) (int, error) {
	if s.read > maxRowBytes {
		return 0, io.EOF
	}
	n, err := s.Reader.Read(buffer)
	s.read += n - bytes.Count(buffer[:n], []byte("\n"))
	return n, err
}

// Overflows reports whether the row has more cells than the header, so that they may
// have shifted. Even an empty one may be what an unquoted 1,500 pushed out.
func (r Row) Overflows() bool {
	return len(r.cells) > r.header.width || anyFilled(r.cells[min(r.header.named, len(r.cells)):])
}

func (r Row) check(layout Layout) error {
	switch {
	case r.Overflows() && r.header.delimiter == '\t':
		return r.Errorf("more cells than the header has; remove the extra ones, or give their column a heading")
	case r.Overflows():
		return r.Errorf("more cells than the header has; remove the extra ones, or put quotes around a cell that holds %q", r.header.delimiter)
	}
	for _, column := range layout.Columns {
		if name := column.Headings[0]; column.Required && r.Cell(name) == "" {
			return r.Errorf("%s is empty; fill it in, or remove the row", name)
		}
	}
	return nil
}

func newReader(text io.Reader, delimiter rune) *csv.Reader {
	reader := csv.NewReader(text)
	reader.Comma, reader.FieldsPerRecord = delimiter, -1
	// Between tabs, trimming would swallow empty cells.
	reader.TrimLeadingSpace = delimiter != '\t'
	return reader
}

func readCells(reader *csv.Reader) ([]string, error) {
	cells, err := reader.Read()
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
	}
	return cells, err
}

func anyFilled(cells []string) bool {
	return slices.ContainsFunc(cells, func(cell string) bool { return cell != "" })
}
