// Package sheet reads and writes the CSV files of spreadsheets.
//
// A file may have any encoding that package textfile undoes, commas, semicolons
// or tabs, titles above its header, and empty rows. Columns are found by name.
package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/files/textfile"
)

// MaxBytes bounds a file, after unpacking.
const MaxBytes = 16 << 20

// Layout says what a file should hold.
type Layout struct {
	Columns []Column
	MaxRows int
	// KeepBadRows sets Row.Err for too many cells or too few, instead of failing.
	KeepBadRows bool
}

// Column is found under any of its headings, whatever their case, spaces and
// punctuation: "amount_sat" also finds "Amount (sat)".
type Column struct {
	// Headings start with the one that errors use and Row.Cell takes.
	Headings []string
	// Required columns must be in the header, and filled in every row.
	Required bool
}

// Sheet is the rows under a header.
type Sheet struct {
	Rows []Row
	// Ignored has the headings that the layout does not know. Tell the user: one
	// may be a misspelt optional column.
	Ignored []string

	absent []Column
}

// Row is a row that is not empty.
type Row struct {
	// Line is where the row starts in the file, from 1.
	Line int
	// Err says that the cells cannot be trusted: see Layout.KeepBadRows.
	Err error

	header *header
	cells  []string
}

// Cell returns a column's text without the spaces around it, or "" if the file
// lacks the column.
func (r Row) Cell(column string) string {
	if found, ok := r.header.columns[column]; ok && found.index < len(r.cells) {
		return r.cells[found.index]
	}
	return ""
}

// Errorf returns an error that names the row.
func (r Row) Errorf(format string, args ...any) error {
	return fmt.Errorf("row %d: %w", r.Line, fmt.Errorf(format, args...))
}

// ReadFile reads the file at path. Its errors name the path.
func ReadFile(path string, layout Layout) (*Sheet, error) {
	text, err := textfile.ReadFile(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	s, err := Parse(text, layout)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// Parse reads UTF-8 text.
func Parse(text []byte, layout Layout) (*Sheet, error) {
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	h, body, err := findHeader(text, layout)
	if err != nil {
		return nil, err
	}
	s, reader := &Sheet{Ignored: h.ignored}, newReader(body, h.delimiter)
	for _, column := range layout.Columns {
		if _, ok := h.columns[column.Headings[0]]; !ok {
			s.absent = append(s.absent, column)
		}
	}
	for {
		cells, err := readCells(reader)
		if errors.Is(err, io.EOF) {
			return s, nil
		}
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, Row{Line: h.line + broken.StartLine}.Errorf(
				`a quote is out of place; put quotes around the whole cell, and write a quote inside it as ""`)
		}
		if err != nil {
			return nil, err
		}
		if !anyFilled(cells) {
			continue
		}
		line, _ := reader.FieldPos(0)
		row := Row{Line: h.line + line, header: h, cells: cells}
		if len(s.Rows) == layout.MaxRows {
			return nil, row.Errorf("the limit is %d rows; split the file", layout.MaxRows)
		}
		if row.Err = row.check(layout); row.Err != nil && !layout.KeepBadRows {
			return nil, row.Err
		}
		s.Rows = append(s.Rows, row)
	}
}

func (r Row) check(layout Layout) error {
	// Even an empty extra cell may be what an unquoted 1,500 pushed out.
	if len(r.cells) > r.header.width || anyFilled(r.cells[min(r.header.named, len(r.cells)):]) {
		return r.Errorf("more cells than the header has; remove the extra ones, or put quotes around a cell that holds %q", r.header.delimiter)
	}
	for _, column := range layout.Columns {
		if name := column.Headings[0]; column.Required && r.Cell(name) == "" {
			return r.Errorf("%s is empty; fill it in, or remove the row", name)
		}
	}
	return nil
}

func newReader(text []byte, delimiter rune) *csv.Reader {
	reader := csv.NewReader(bytes.NewReader(text))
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
