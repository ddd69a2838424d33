package sheet

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// maxColumns bounds the sheet that is read.
const maxColumns = 200

// workbook is an open .xlsx file. Its sheet is written out as text and parsed as that, so that
// the two forms of a list cannot come to differ.
type workbook struct {
	*excelize.File
	layout Layout
	// name is that of the sheet that is read.
	name  string
	looks map[int]look
}

// line is a row of a sheet that is not empty.
type line struct {
	number int
	cells  []string
}

func readWorkbook(content []byte, layout Layout, name string) (_ *Sheet, err error) {
	if err := checkArchive(content); err != nil {
		return nil, err
	}
	// The library trusts the references within a file.
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged(fmt.Sprint(cause))
		}
	}()
	// With equal limits, it writes no temporary files.
	file, err := excelize.OpenReader(bytes.NewReader(content), excelize.Options{UnzipSizeLimit: MaxBytes, UnzipXMLSizeLimit: MaxBytes})
	if err != nil {
		return nil, damaged(err.Error())
	}
	w := &workbook{File: file, layout: layout, looks: map[int]look{}}
	if w.name, err = w.choose(name); err != nil {
		return nil, err
	}
	s, err := w.read()
	switch several := len(w.GetSheetList()) > 1; {
	case err != nil && several:
		return nil, fmt.Errorf("sheet %.40q: %w", w.name, err)
	case several && name == "":
		s.Notes = append(s.Notes, fmt.Sprintf("of the workbook's sheets, only %.40q was read", w.name))
	}
	return s, err
}

// choose finds the sheet that was asked for, or else the only one in view with a header and rows.
func (w *workbook) choose(asked string) (string, error) {
	var visible, fit []string
	for _, name := range w.GetSheetList() {
		if strings.EqualFold(name, asked) {
			return name, nil
		}
		if shown, _ := w.GetSheetVisible(name); shown {
			visible = append(visible, name)
		}
	}
	if len(visible) == 0 {
		return "", damaged("it shows no sheet")
	}
	if asked != "" {
		return "", fmt.Errorf("the workbook has no sheet %.40q; its sheets are %.40q", asked, visible)
	}
	for _, name := range visible {
		lines, err := w.lines(name, maxHeaderLine+1)
		if err != nil {
			return "", err
		}
		if _, body, err := findHeader(asText(lines), w.layout, tabs); err == nil && len(body) > 0 {
			fit = append(fit, name)
		}
	}
	if len(fit) > 1 {
		return "", fmt.Errorf("the sheets %.40q each hold a list; name the one to read (--sheet), or hide the others", fit)
	}
	// If none fits, the first says why.
	return append(fit, visible...)[0], nil
}

// lines gives the first rows of a sheet, as they are stored.
func (w *workbook) lines(name string, most int) (lines []line, _ error) {
	rows, err := w.Rows(name)
	if err != nil {
		return nil, damaged(err.Error())
	}
	for number := 1; len(lines) < most && rows.Next(); number++ {
		cells, err := rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return nil, damaged(err.Error())
		}
		for len(cells) > 0 && strings.TrimSpace(cells[len(cells)-1]) == "" {
			cells = cells[:len(cells)-1]
		}
		if len(cells) > 0 {
			lines = append(lines, line{number, cells})
		}
	}
	return lines, rows.Close()
}

func (w *workbook) read() (*Sheet, error) {
	lines, err := w.lines(w.name, maxHeaderLine+w.layout.MaxRows+1)
	if err != nil {
		return nil, err
	}
	h, _, err := findHeader(asText(lines), w.layout, tabs)
	if err != nil {
		return nil, err
	}
	values := map[int]bool{}
	for _, column := range w.layout.Columns {
		if found, ok := h.columns[column.Headings[0]]; ok {
			values[found.index] = !column.AsShown
		}
	}
	for _, l := range lines {
		if len(l.cells) > maxColumns {
			return nil, tooMuch(fmt.Sprint(maxColumns, " columns in the sheet"))
		}
		for i, stored := range l.cells {
			if stored == "" || l.number <= h.line {
				continue
			}
			if l.cells[i], err = w.text(cellName(i, l.number), stored, values[i]); err != nil {
				return nil, damaged(err.Error())
			}
		}
	}
	s, err := parse(asText(lines), w.layout, tabs)
	if err != nil {
		return nil, err
	}
	for i := range s.Rows {
		row := &s.Rows[i]
		if row.Doubt = w.doubt(*row); row.Doubt != nil && !w.layout.KeepBadRows {
			return nil, row.Doubt
		}
	}
	return s, nil
}

// doubt finds what a row's text does not say, but its reader would see.
func (w *workbook) doubt(row Row) error {
	if visible, _ := w.GetRowVisible(w.name, row.Line); !visible {
		return row.Errorf("it is hidden or filtered out, so it may not be meant; show it, or delete it")
	}
	for _, column := range w.layout.Columns {
		name := column.Headings[0]
		if row.Heading(name) == "" {
			continue
		}
		cell, empty := cellName(row.header.columns[name].index, row.Line), row.Cell(name) == ""
		// In a merged range, every cell has the value of the first.
		value, _ := w.GetCellValue(w.name, cell, excelize.Options{RawCellValue: true})
		switch look, _ := w.look(cell); {
		case empty && strings.TrimSpace(value) != "":
			return row.Errorf("%s is merged with another cell; unmerge %s, and give each row its own", row.Heading(name), cell)
		case empty:
		case look.struck:
			return row.Errorf("%s is struck through, so it may not be meant; delete the row, or clear that format", row.Heading(name))
		case look.scaled && !column.AsShown && quantity.MatchString(row.Cell(name)):
			return row.Errorf("%s is %.40s, but is shown in thousands or millions; give %s a plain number format", row.Heading(name), value, cell)
		}
	}
	return nil
}

func cellName(index, row int) string {
	name, _ := excelize.CoordinatesToCellName(index+1, row) // A name that is out of range fails where it is used.
	return name
}

var (
	tabs       = []rune{'\t'}
	lineBreaks = strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ")
)

// asText puts each row on the line of its number.
func asText(lines []line) []byte {
	var text bytes.Buffer
	writer, written := csv.NewWriter(&text), 0
	writer.Comma = '\t'
	for _, l := range lines {
		text.WriteString(strings.Repeat("\n", l.number-written-1))
		cells := slices.Clone(l.cells)
		for i, cell := range cells {
			cells[i] = lineBreaks.Replace(cell)
		}
		_ = writer.WriteAll([][]string{cells}) // A buffer takes everything.
		written = l.number
	}
	return text.Bytes()
}
