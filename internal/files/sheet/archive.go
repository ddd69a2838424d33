package sheet

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
	"golang.org/x/net/html/charset"
)

const (
	// maxCells bounds a workbook's memory, which is about 200 bytes for each.
	maxCells = 500_000
	// maxCellBytes holds the longest text that Excel allows, and bounds what is nested in a cell.
	maxCellBytes = 256 << 10
)

// mostOf bounds the elements of one part that cost the library more than their size suggests.
var mostOf = map[string]struct {
	count int
	name  string
}{
	"sheet": {100, "sheets"}, "row": {20_000, "rows in a sheet"}, "col": {2000, "formatted columns in a sheet"},
	"mergeCell": {1000, "merged ranges in a sheet"}, "numFmt": {1000, "number formats"},
}

var errUncalculated = errors.New("a formula has no saved result; open the workbook in a spreadsheet program, recalculate it and save it again")

func tooMuch(what string) error {
	return fmt.Errorf("the workbook has more than %s; copy the rows to pay into a new one, or save them as CSV", what)
}

func damaged(cause string) error {
	return fmt.Errorf("the workbook is damaged or cut short (%.80s); save it again, as .xlsx or CSV", cause)
}

// survey is what a pass over a workbook's XML has met. The library takes a sheet that breaks off
// for a short one, and a formula without a result for an empty cell. It also gives a file
// of a few kilobytes any memory that this asks for.
type survey struct {
	cells int
	// A shared text is stored once, and costs its size wherever it is used.
	sharedSizes []int64
	sharedUses  map[int]int64
	// Programs that cannot calculate save 0 as a formula's result, and ask for a recalculation.
	zeroResult, recalculate bool
}

// checkArchive refuses what the library would misread, or could not read quickly.
func checkArchive(content []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(content), int64(len(content)))
	if err != nil {
		return damaged(err.Error())
	}
	if !slices.ContainsFunc(archive.File, func(part *zip.File) bool { return strings.HasSuffix(part.Name, "workbook.xml") }) {
		return errors.New("this is a zip archive or a spreadsheet, but no .xlsx workbook; unpack it, or save it as .xlsx or CSV")
	}
	s, left := survey{sharedUses: map[int]int64{}}, uint64(MaxBytes)
	for _, part := range archive.File {
		// Package zip holds a part to the size that it declares.
		if part.UncompressedSize64 > left {
			return tooMuch(fmt.Sprintf("%d MiB, after unpacking", MaxBytes>>20))
		}
		left -= part.UncompressedSize64
	}
	for _, part := range archive.File {
		if err := s.readPart(part); err != nil {
			return err
		}
	}
	var text int64
	for index, uses := range s.sharedUses {
		if index < 0 || index >= len(s.sharedSizes) {
			return damaged("a cell's text is missing")
		}
		text += s.sharedSizes[index] * uses
	}
	switch {
	case text > MaxBytes:
		return tooMuch(fmt.Sprintf("%d MiB of text", MaxBytes>>20))
	case s.zeroResult && s.recalculate:
		return errUncalculated
	}
	return nil
}

func (s *survey) readPart(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return damaged(err.Error())
	}
	defer content.Close()
	source := &io.LimitedReader{R: content}
	decoder, counts, column := xml.NewDecoder(source), map[string]int{}, 0
	decoder.CharsetReader = charset.NewReaderLabel
	for {
		source.N = MaxBytes
		token, err := decoder.Token()
		switch {
		// A part that breaks off before it has any rows is a picture or the like, or the library refuses it.
		case errors.Is(err, io.EOF), err != nil && counts["sheetData"] == 0 && counts["sst"] == 0:
			return nil
		case err != nil:
			return damaged(err.Error())
		}
		element, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		name := element.Name.Local
		counts[name]++
		source.N = maxCellBytes
		if most, limited := mostOf[name]; limited && counts[name] > most.count {
			return tooMuch(fmt.Sprint(most.count, " ", most.name))
		}
		switch s.cells++; {
		case name == "calcPr":
			s.recalculate, _ = strconv.ParseBool(attribute(element, "fullCalcOnLoad"))
		case name == "si":
			start := decoder.InputOffset()
			err = decoder.Skip()
			s.sharedSizes = append(s.sharedSizes, decoder.InputOffset()-start)
		case name == "row":
			if number, _ := strconv.Atoi(attribute(element, "r")); number > excelize.TotalRows {
				return damaged("a row's number is out of range")
			}
			column = 0
		case name == "c" && counts["sheetData"] > 0:
			// The empty cells to its left take memory too.
			next, _, _ := excelize.CellNameToCoordinates(attribute(element, "r"))
			s.cells, column = s.cells+max(next-column-1, 0), max(next, column+1)
			err = s.readCell(decoder, element)
		}
		switch {
		case errors.Is(err, errUncalculated):
			return fmt.Errorf("cell %.12s: %w", attribute(element, "r"), err)
		case source.N <= 0:
			return tooMuch(fmt.Sprintf("%d KiB in one cell", maxCellBytes>>10))
		case err != nil:
			return damaged(err.Error())
		case s.cells > maxCells:
			return tooMuch(fmt.Sprint(maxCells, " cells, counting the empty ones among them"))
		}
	}
}

func (s *survey) readCell(decoder *xml.Decoder, element xml.StartElement) error {
	var cell struct {
		Formula *string `xml:"f"`
		Value   *string `xml:"v"`
	}
	if err := decoder.DecodeElement(&cell, &element); err != nil {
		return err
	}
	switch kind := attribute(element, "t"); {
	case kind == "s" && cell.Value != nil:
		index, _ := strconv.Atoi(strings.TrimSpace(*cell.Value))
		s.sharedUses[index]++
	case cell.Formula == nil:
	case cell.Value == nil, *cell.Value == "" && kind != "str":
		return errUncalculated
	case *cell.Value == "0":
		s.zeroResult = true
	}
	return nil
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
