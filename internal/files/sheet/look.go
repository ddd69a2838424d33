package sheet

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/xuri/excelize/v2"
	"github.com/xuri/nfp"
)

// look is what a workbook's style adds to the meaning of a cell.
type look struct {
	date, percent bool
	// unit is the word or the sign that is shown with a number.
	unit string
	// scaled means that 250000 is shown as 250.
	scaled bool
	struck bool
}

var (
	scaling  = regexp.MustCompile(`^(?:[^"]|"[^"]*")*[0#?],+(?:[^0#?,]|$)`)
	oneCents = regexp.MustCompile(`\.[1-9]0\D*$`)
)

// maxFormat is Excel's own limit on the code of a number format.
const maxFormat = 255

func (w *workbook) look(cell string) (look, error) {
	id, err := w.GetCellStyle(w.name, cell)
	if known, ok := w.looks[id]; ok || err != nil || w.Styles.CellXfs == nil {
		return known, err
	}
	style, err := w.GetStyle(id)
	if err != nil {
		return look{}, err
	}
	var l look
	switch number := w.Styles.CellXfs.Xf[id].NumFmtID; {
	case style.CustomNumFmt != nil && len(*style.CustomNumFmt) > maxFormat:
		return l, errors.New("a number format is too long")
	case style.CustomNumFmt != nil:
		l = customLook(*style.CustomNumFmt)
	case number != nil:
		l = builtInLook(*number)
	}
	l.struck = style.Font != nil && style.Font.Strike
	w.looks[id] = l
	return l, nil
}

// builtInLook is for the formats that a file gives only by their number.
func builtInLook(n int) look {
	switch {
	case n >= 5 && n <= 8, n == 42, n == 44:
		return look{unit: "$"}
	case n == 9, n == 10:
		return look{percent: true}
	default:
		return look{date: n >= 14 && n <= 22 || n >= 27 && n <= 36 || n >= 45 && n <= 47 || n >= 50 && n <= 58}
	}
}

func customLook(code string) look {
	l, parser := look{scaled: scaling.MatchString(code)}, nfp.NumberFormatParser()
	sections := parser.Parse(code)
	if len(sections) == 0 {
		return l
	}
	// The first section is for positive numbers.
	for _, token := range sections[0].Items {
		switch token.TType {
		case nfp.TokenTypeDateTimes, nfp.TokenTypeElapsedDateTimes:
			l.date = true
		case nfp.TokenTypePercent:
			l.percent = true
		case nfp.TokenTypeLiteral:
			l.unit += token.TValue
		}
		for _, part := range token.Parts {
			if part.Token.TType == nfp.TokenSubTypeCurrencyString {
				l.unit += part.Token.TValue
			}
		}
	}
	l.unit = strings.TrimFunc(l.unit, func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Sc) && r != '%' })
	return l
}

// text spells a cell as it is shown or, for a value, so that it has one meaning and all its digits.
func (w *workbook) text(cell, stored string, isValue bool) (string, error) {
	l, lookErr := w.look(cell)
	kind, kindErr := w.GetCellType(w.name, cell)
	if err := errors.Join(lookErr, kindErr); err != nil {
		return "", err
	}
	number, syntax := strconv.ParseFloat(stored, 64)
	isNumber := syntax == nil && (kind == excelize.CellTypeNumber || kind == excelize.CellTypeUnset)
	switch {
	case kind == excelize.CellTypeDate:
		return midnight.ReplaceAllString(stored, ""), nil
	case kind == excelize.CellTypeBool:
		return map[bool]string{true: "TRUE", false: "FALSE"}[stored != "0"], nil
	case !isNumber:
		return stored, nil
	}
	shown, err := w.GetCellValue(w.name, cell)
	switch {
	case err != nil || !isValue:
		return shown, err
	case l.date:
		return w.dateText(number, shown), nil
	case l.percent:
		return exactNumber(number*100, shown) + "%", nil
	default:
		return strings.TrimSpace(exactNumber(number, shown) + " " + l.unit), nil
	}
}

// midnight ends a date that is stored as text.
var midnight = regexp.MustCompile(`T00:00:00(\.0+)?Z?$`)

func (w *workbook) dateText(serial float64, shown string) string {
	const year = 366
	properties, _ := w.GetWorkbookProps()
	moment, err := excelize.ExcelDateToTime(serial, properties.Date1904 != nil && *properties.Date1904)
	switch {
	case err != nil || serial < year:
		// A time of day, or a length of time, is no date.
		return shown
	case moment.Equal(moment.Truncate(24*time.Hour)) && !strings.Contains(shown, ":"):
		return moment.Format(time.DateOnly)
	default:
		return moment.Format(time.DateTime)
	}
}

// exactNumber keeps the 15 digits that a spreadsheet does, so that 0.1+0.2 is 0.3.
func exactNumber(number float64, shown string) string {
	number, _ = strconv.ParseFloat(strconv.FormatFloat(number, 'g', 15, 64), 64)
	text := strconv.FormatFloat(number, 'f', -1, 64)
	// The zero keeps 1.234 from being taken for thousands, and lets 12.50 look like the cents that it is.
	if twoReadings.MatchString(text) || oneCents.MatchString(shown) && strings.Contains(text, ".") {
		text += "0"
	}
	return text
}
