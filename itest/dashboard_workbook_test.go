package itest

import (
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/lnpatience/patience/ln"
)

func TestDashboardImportsASheetOfAWorkbook(t *testing.T) {
	d := openDashboard(t)
	d.logIn("admin.macaroon")
	book, path := excelize.NewFile(), filepath.Join(t.TempDir(), "payouts.xlsx")
	for sheet, sat := range map[string]string{"January": "1000", "February": "2000"} {
		_, err := book.NewSheet(sheet)
		d.must(err)
		d.must(book.SetSheetRow(sheet, "A1", &[]string{"payee", "amount", "target"}))
		d.must(book.SetSheetRow(sheet, "A2", &[]string{string(d.Carol.ID), sat, "3"}))
		d.must(book.SetSheetRow(sheet, "A3", &[]string{"Total", sat}))
	}
	d.must(book.SaveAs(path))

	d.click("#import")
	d.run(chromedp.SetUploadFiles("#payouts", []string{path}, chromedp.ByQuery))
	d.click("#preview")
	d.see("dialog", "each hold a list")
	d.enter("#sheet", "February")
	d.click("#preview")
	d.see(".review", "is a total of 2,000 sat")
	d.see(".review table", "target fee 3 sat")
	d.click("#confirm")
	d.until(`!$('dialog')`)
	require.Len(t, d.list(), 1)
	require.EqualValues(t, 2000*ln.Sat, d.await(d.list()[0].ID, paid).AmountMsat)
	require.Contains(t, d.fixture.run("import", path, "--sheet", "February", "--yes"), "Nothing new")
}
