package payouts

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

// book builds a workbook whose first sheet starts as two good rows.
type book struct {
	*excelize.File
	t *testing.T
}

const (
	first    = "Sheet1"
	twoGood  = `^a@x.org 1,000 sat \| b@x.org 2,200 sat`
	sheetXML = "xl/worksheets/sheet1.xml"
)

func newBook(t *testing.T) book {
	b := book{excelize.NewFile(), t}
	b.fill(first)
	return b
}

func (b book) must(err error) { b.t.Helper(); require.NoError(b.t, err) }

func (b book) fill(sheet string) {
	_, err := b.NewSheet(sheet)
	b.must(errors.Join(err, b.SetSheetRow(sheet, "A1", &[]string{"payee", "amount", "deadline", "cap", "label", "status"}),
		b.SetSheetCol(sheet, "A2", &[]string{"a@x.org", "b@x.org"}), b.SetSheetCol(sheet, "B2", &[]int{1000, 2200})))
}

func (b book) text(cell, text string) { b.must(b.SetCellStr(first, cell, text)) }

func (b book) style(cell string, style excelize.Style) {
	id, err := b.NewStyle(&style)
	b.must(errors.Join(err, b.SetCellStyle(first, cell, cell, id)))
}

func (b book) number(cell string, value float64, style excelize.Style) {
	b.must(b.SetCellFloat(first, cell, value, -1, 64))
	b.style(cell, style)
}

func format(code string) excelize.Style { return excelize.Style{CustomNumFmt: &code} }

func (b book) bytes() []byte {
	saved, err := b.WriteToBuffer()
	b.must(err)
	return saved.Bytes()
}

func (b book) read(sheet string) (*List, error) { return Read(bytes.NewReader(b.bytes()), "", sheet) }

// The file has a merged title, a sheet of notes, formulas, dates, a percentage, formats with a unit, and a total.
func TestAWorkbookIsReadLikeItsCSV(t *testing.T) {
	workbook, err := ReadFile("testdata/libreoffice.xlsx", "", "")
	require.NoError(t, err)
	require.Equal(t, []string{`of the workbook's sheets, only "January" was read`, "row 7 is a total of 1,753,200 sat, which is right, and is not paid"}, workbook.Notes)
	text, err := read(t, `Payouts

payee,amount,deadline,cap,label
alice@example.com,250000,2027-01-31,500ppm,Café rent
bob@example.org,1500000,2027-02-03 18:30,2000,0042
carol@example.net,3200,3d,0.07%,Jan 2027
`, "")
	require.NoError(t, err)
	require.Len(t, text.Payouts, 3)
	require.Equal(t, text.Payouts, workbook.Payouts)
	require.Empty(t, workbook.Problems)
}

func TestWhatAWorkbookShows(t *testing.T) {
	const jan31 = 46418
	for want, edit := range map[string]func(book){
		twoGood + "$":                            func(b book) { b.number("B2", 1000, format(`#,##0\ _€`)) },
		`^a@x.org 1,234,567 sat `:                func(b book) { b.number("B2", 1234567, excelize.Style{NumFmt: 11}) },
		`^a@x.org 123,400,000 sat `:              func(b book) { b.number("B2", 1.234, format(`0.0 "BTC"`)) },
		`^a@x.org 30,000,000 sat `:               func(b book) { b.number("B2", 0.30000000000000004, format(`[$BTC]\ 0.00`)) },
		`amount is "25 \$"; only bitcoin`:        func(b book) { b.number("B2", 25, excelize.Style{NumFmt: 44}) },
		`amount is "25 €"; only bitcoin`:         func(b book) { b.number("B2", 25, format(`#,##0.00\ [$€-407]`)) },
		`"12.50", which looks like dollars`:      func(b book) { b.number("B2", 12.5, excelize.Style{NumFmt: 2}) },
		`250000, but is shown in thousands`:      func(b book) { b.number("B2", 250000, format(`0,"k"`)) },
		`^a@x.org 1,000 sat Jan 31 `:             func(b book) { b.number("C2", jan31, excelize.Style{NumFmt: 14}) },
		`^a@x.org 1,000 sat Feb 3 `:              func(b book) { b.number("C2", jan31+3, format("dd/mm/yy")) },
		`row 2: deadline: .* serial number`:      func(b book) { b.number("C2", jan31, excelize.Style{}) },
		`row 2: deadline: "06:00" is not a date`: func(b book) { b.number("C2", 0.25, excelize.Style{NumFmt: 20}) },
		`^a@x.org 1,000 sat Feb 1 `: func(b book) {
			b.must(b.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)}))
			b.number("C2", jan31+1-1462, excelize.Style{NumFmt: 14})
		},
		`^b@x.org 2,200 sat \| row 2: it is hidden`: func(b book) { b.must(b.SetRowVisible(first, 2, false)) },
		`^b@x.org 2,200 sat \| skipped 2$`:          func(b book) { b.text("F2", "paid"); b.must(b.SetRowVisible(first, 2, false)) },
		`^a@x.org 1,000 sat \| skipped 3$`:          func(b book) { b.text("F3", "paid"); b.must(b.SetColVisible(first, "F", false)) },
		`^skipped 2 \| row 3: status is merged`:     func(b book) { b.text("F2", "paid"); b.must(b.MergeCell(first, "F2", "F3")) },
		`row 3: payee is struck through`:            func(b book) { b.style("A3", excelize.Style{Font: &excelize.Font{Strike: true}}) },
		`^cell D2: a formula has no saved result`:   func(b book) { b.must(b.SetCellFormula(first, "D2", "B2/100")) },
		`two lines \| row 3: amount`:                func(b book) { b.text("E2", "two\nlines"); b.text("B3", "#REF!") },
		`row 2: more cells .* a heading`:            func(b book) { b.text("H2", "do not pay") },
		`row 1002: the limit is 1000 rows`:          func(b book) { b.must(b.SetSheetCol(first, "A2", new(strings.Split(strings.Repeat("a", 2000), "")))) },
		`more than 200 columns`:                     func(b book) { b.text("ZZ1", "far") },
		`holds yes or no`:                           func(b book) { b.text("G1", "go"); b.must(b.SetSheetCol(first, "G2", &[]bool{true, true})) },
	} {
		b := newBook(t)
		edit(b)
		require.Regexp(t, want, outcome(b.read("")))
	}

	b := newBook(t)
	b.number("C2", jan31, excelize.Style{NumFmt: 22})
	list, err := b.read("")
	require.NoError(t, err)
	require.Equal(t, time.Date(2027, 1, 31, 0, 0, 0, 0, time.UTC), list.Payouts[0].Deadline, "a midnight that is shown is meant")
}

func TestOneSheetIsChosenOrNamed(t *testing.T) {
	b := newBook(t)
	b.fill("February")
	b.text("B2", "5")
	require.Contains(t, outcome(b.read("")), `the sheets ["Sheet1" "February"] each hold a list`)
	require.Regexp(t, twoGood, outcome(b.read("february")))
	require.Contains(t, outcome(b.read("March")), `no sheet "March"`)
	b.must(b.SetSheetVisible("February", false))
	require.Regexp(t, `^a@x.org 5 sat`, outcome(b.read("")))
	require.Contains(t, outcome(Read(strings.NewReader("payee\na@x.org"), "", "March")), "no workbook")
}

// repack replaces text in a part of a good workbook.
func repack(t *testing.T, part, old, replacement string) []byte {
	saved := newBook(t).bytes()
	source, err := zip.NewReader(bytes.NewReader(saved), int64(len(saved)))
	require.NoError(t, err)
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for _, file := range source.File {
		content, readErr := fs.ReadFile(source, file.Name)
		if file.Name == part {
			require.Contains(t, string(content), old)
			content = bytes.Replace(content, []byte(old), []byte(replacement), 1)
		}
		to, err := archive.Create(file.Name)
		require.NoError(t, errors.Join(readErr, err))
		_, err = to.Write(content)
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
	return packed.Bytes()
}

func TestDamagedAndHugeWorkbooksAreRefused(t *testing.T) {
	rows := func(text string) []byte { return repack(t, sheetXML, "</sheetData>", text+"</sheetData>") }
	var farCells strings.Builder
	for row := 4; row < 100; row++ {
		fmt.Fprintf(&farCells, `<row r="%d"><c r="XFD%[1]d"/></row>`, row)
	}
	whole := newBook(t).bytes()
	for _, c := range []struct {
		content []byte
		want    string
	}{
		{rows(`<row r="1048576" customHeight="true"/>`), twoGood + "$"},
		{rows(`<row r="4"><c r="A4" t="str"><f>""</f><v></v></c></row>`), twoGood + "$"},
		{whole[:len(whole)/2], "damaged or cut short"},
		{repack(t, sheetXML, `<row r="3"`, `<row r="3" <`), "damaged or cut short"},
		{rows(`<row r="4"><c r="A4" t="s"><v>-1</v></c></row>`), "damaged or cut short"},
		{repack(t, sheetXML, `<v>2200</v></c>`, `<v>2200</v></c><c r="D3" t="s"><v>999</v></c>`), "damaged or cut short"},
		{rows(`<row r="99999999999"/>`), "damaged or cut short"},
		{rows(strings.Repeat(" ", 17<<20)), "more than 16 MiB, after unpacking"},
		{rows(strings.Repeat("<row/>", 20_000)), "more than 20000 rows"},
		{rows(`<row r="4"><c>` + strings.Repeat("<a>", 1<<20)), "more than 256 KiB in one cell"},
		{rows(farCells.String()), "more than 500000 cells"},
		{append(whole, make([]byte, 17<<20)...), "the limit is 16 MiB"},
		{[]byte("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"), "an old .xls file, or a workbook with a password"},
	} {
		require.Regexp(t, c.want, outcome(Read(bytes.NewReader(c.content), "", "")))
	}

	b := newBook(t)
	for row := 4; row < 600; row++ {
		b.text(fmt.Sprint("E", row), strings.Repeat("a", 30_000))
	}
	require.Contains(t, outcome(b.read("")), "more than 16 MiB of text")
}
