package itest

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const batchSize = 50

// batch is a file of payouts to dave, of every Lightning kind, each for its own amount.
type batch struct {
	path    string
	amounts []ln.Msat
}

func (f *payouts) newBatch(extraRows ...string) batch {
	f.t.Helper()
	b := batch{path: filepath.Join(f.t.TempDir(), "payouts.csv")}
	rows := []string{"payee,amount,deadline,cap,label"}
	for i := range batchSize {
		sat := int64(10_000 + i)
		var payee string
		if kind := i % (len(lastingPayees) + 1); kind < len(lastingPayees) {
			payee = lastingPayees[kind].text(f)
		} else {
			payee = f.invoiceFrom(f.Dave, &lnrpc.Invoice{Value: sat}).Text
		}
		rows = append(rows, fmt.Sprintf("%s,%d,1h,40,=row(%d)", payee, sat, i))
		b.amounts = append(b.amounts, ln.Msat(sat)*ln.Sat)
	}
	f.must(os.WriteFile(b.path, []byte(strings.Join(append(rows, extraRows...), "\n")), 0o600))
	return b
}

type imported struct {
	New, Known int
	Payments   []struct{ ID string }
}

// awaitBatchPaid returns lnd's record of each payment, by our id.
func (f *payouts) awaitBatchPaid(b batch, queued imported) map[string]*lnrpc.Payment {
	f.t.Helper()
	require.Len(f.t, queued.Payments, batchSize)
	records := map[string]*lnrpc.Payment{}
	for i, row := range queued.Payments {
		records[row.ID] = f.awaitPaidTo(f.Dave, b.amounts[i], row.ID)
	}
	require.Len(f.t, f.list(), batchSize)
	require.Len(f.t, f.sent(), batchSize)
	return records
}

func TestPayoutBatchWithABadRowQueuesNothing(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	require.Contains(t, f.refusal("import", f.newBatch("dave@,1000,1h,40,typo").path, "--yes"), "row 52")

	mistyped := strings.Replace(f.shop.address(), "dave", "dvae", 1)
	file := f.writeFile("payee,amount", f.shop.address()+",1000", mistyped+",1000", f.shop.address()+",2btc")
	for _, flag := range []string{"--dry-run", "--yes"} {
		require.Regexp(t, `(?s)row 3: .* 404 Not Found.*row 4: .* takes at most 100,000,000 sat.* 2 bad rows`, f.refusal("import", file, flag))
	}
	require.Contains(t, f.refusal("pay", mistyped, "--amount", "1000", "--dry-run"), "404 Not Found")
	f.shop.become(down)
	require.Contains(t, f.run("import", f.writeFile("payee,amount", f.shop.address()+",1000"), "--dry-run"), "could not be checked")
	require.Empty(t, f.list())
	require.Empty(t, f.shop.invoices())
}

func TestPayoutWorkbookGivesItsTermsToTheCommandAndTheAPI(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	book, path := excelize.NewFile(), filepath.Join(t.TempDir(), "payouts.xlsx")
	for i, row := range [][]string{
		{"payee", "amount", "label", "target", "instalments", "payee_comment", "out"},
		{f.shop.address(), "20000", "Café", "0.1%", "10k", "table 4", "bob"},
		{"Total", "20000"},
	} {
		f.must(book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	f.must(book.SaveAs(path))
	id := patience[imported](f.fixture, "import", path, "--yes").Payments[0].ID
	payment := f.awaitSent(id, 20_000*ln.Sat, paid)
	f.requireInstalments(f.Dave, payment)
	require.EqualValues(t, 20*ln.Sat, payment.GetTargetFeeMsat())
	require.EqualValues(t, 10_000*ln.Sat, payment.MinInstalmentMsat)
	require.Equal(t, []string{"Café", "table 4", f.payer.Cheap.ID.String()}, append([]string{payment.Label, payment.Comment}, payment.Out...))

	content, err := os.ReadFile(path)
	f.must(err)
	read, err := f.daemon.Client.ReadPayouts(f.ctx, &patiencerpc.ReadPayoutsRequest{Content: content})
	f.must(err)
	require.Empty(t, read.Problems)
	require.Contains(t, read.Notes[0], "row 3 is a total")
	again, err := f.daemon.Client.PayBatch(f.ctx, read.Request)
	f.must(err)
	require.Equal(t, id, again.Rows[0].Payment.Id)
	require.Len(t, f.list(), 1)
}

func TestPayoutBatchImportedTwice(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	b := f.newBatch()
	first := patience[imported](f.fixture, "import", b.path, "--yes")
	require.Equal(t, batchSize, first.New)
	again := imported{Known: batchSize, Payments: first.Payments}
	require.Equal(t, again, patience[imported](f.fixture, "import", b.path, "--yes"))
	records := f.awaitBatchPaid(b, first)
	require.Equal(t, again, patience[imported](f.fixture, "import", b.path, "--yes"))

	rows, err := csv.NewReader(strings.NewReader(f.run("export", "--format", "csv"))).ReadAll()
	f.must(err)
	require.Len(t, rows, 1+batchSize)
	for _, row := range rows[1:] {
		cells := map[string]string{}
		for i, heading := range rows[0] {
			cells[heading] = row[i]
		}
		record := records[cells["id"]]
		require.Equal(t, record.PaymentPreimage, cells["preimage"])
		require.Equal(t, fmt.Sprint(record.ValueMsat, record.FeeMsat), cells["amount_msat"]+" "+cells["fee_msat"])
		require.Regexp(t, `^'=row\(\d+\)$`, cells["label"])
	}
	exported := patience[struct {
		Payments []struct{ ID, Preimage, Label string }
	}](f.fixture, "export").Payments
	require.Len(t, exported, batchSize)
	for i, entry := range exported {
		require.Equal(t, records[entry.ID].PaymentPreimage, entry.Preimage)
		require.Equal(t, fmt.Sprintf("=row(%d)", i), entry.Label)
	}
}

func TestPayoutBatchKilledWhileSending(t *testing.T) {
	f := startPayouts(t, setup{cheap: refill})
	b := f.newBatch()
	f.run("pause")
	first := patience[imported](f.fixture, "import", b.path, "--yes")
	f.killAt(beforeLnd, "resume")
	f.restart()
	require.Equal(t, batchSize, patience[imported](f.fixture, "import", b.path, "--yes").Known)
	f.awaitBatchPaid(b, first)
}

func TestPayoutReportCountsSavingsAndLosses(t *testing.T) {
	f := startPayouts(t, setup{alone: true})
	dave := string(f.Dave.ID)
	saver := f.payTo(dave, amount)
	f.awaitOnOffer(saver, dearFee)
	f.refill()
	f.awaitOnlyPayment(f.Dave, amount, cheapFee, saver)

	// The dear route gets dearer while a payment waits.
	loser := f.payTo(dave, amount)
	f.awaitOnOffer(loser, dearFee)
	defer func() { f.must(f.DearExit.SetPolicy(f.ctx, f.Carol, regtest.DearPolicy)) }()
	f.must(f.DearExit.SetPolicy(f.ctx, f.Carol, regtest.Policy{PPM: 3300}))
	f.run("send-now", loser)
	f.awaitPaidTo(f.Dave, amount, loser)

	// One that takes the first price it sees has saved nothing that we know of.
	f.awaitPaidTo(f.Dave, amount/100, f.payTo(dave, amount/100))

	type total struct {
		Payments int
		Fee      ln.Msat `json:"fee_msat"`
		Loss     ln.Msat `json:"loss_msat"`
		Saving   ln.Msat `json:"estimated_saving_msat"`
	}
	const gain, loss = dearFee - cheapFee, dearFee / 10
	require.Equal(t, total{3, cheapFee + dearFee + loss + cheapFee/100, loss, gain - loss}, patience[struct{ Total total }](f.fixture, "report").Total)
	require.Contains(t, f.run("report"), "and waiting saved 1,300 sat")
}
