package sheet

import (
	"encoding/csv"
	"io"
	"regexp"
	"strings"
	"unicode"
)

var plainNumber = regexp.MustCompile(`^-?\d+(\.\d+)?([eE][-+]?\d+)?$`)

// Write writes rows as CSV with commas. Text that a spreadsheet would run as a
// formula gets an apostrophe in front; negative numbers stay numbers.
func Write(w io.Writer, rows [][]string) error {
	writer := csv.NewWriter(w)
	for _, row := range rows {
		safe := make([]string, len(row))
		for i, cell := range row {
			safe[i] = defuse(cell)
		}
		if err := writer.Write(safe); err != nil {
			return err
		}
	}
	writer.Flush()
	return writer.Error()
}

// defuse also looks after each semicolon, tab and line end, where a spreadsheet
// that expects another delimiter would start a cell.
func defuse(cell string) string {
	if plainNumber.MatchString(cell) {
		return cell
	}
	var safe strings.Builder
	atStart := true
	for _, r := range cell {
		if atStart && strings.ContainsRune("=+-@＝＋－＠", r) {
			safe.WriteByte('\'')
		}
		safe.WriteRune(r)
		skipped := r == '"' || unicode.IsSpace(r) || !unicode.IsGraphic(r)
		atStart = strings.ContainsRune(";\t\r\n", r) || atStart && skipped
	}
	return safe.String()
}
