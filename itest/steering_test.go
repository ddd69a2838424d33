package itest

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
)

func TestEditSavesAPaymentAtRisk(t *testing.T) {
	f := start(t, setup{})
	invoice := f.invoice()
	id := f.queue(invoice, "--max-fee", "10", "--within", "30s")
	f.awaitRisk(id, "cap")

	require.Contains(t, f.refusal("edit", id, "--target-fee", "11"), "above the cap")
	f.run("edit", invoice.Text, "--max-fee", "2k", "--within", "50m", "--label", "rent")
	f.awaitRisk(id, "")
	f.daemon.Kill()
	f.must(f.daemon.Start(f.ctx))
	edited := f.await(id, waiting)
	require.Equal(t, "rent", edited.Label)
	require.EqualValues(t, 2000*ln.Sat, edited.MaxFeeMsat)
	require.InDelta(t, time.Now().Add(50*time.Minute).Unix(), edited.DeadlineUnix, 120)
	require.Contains(t, history(edited), "the cap from 10 sat to 2,000 sat")

	f.run("edit", invoice.Hash.String(), "--target-fee", "1500")
	f.awaitPaidFor(dearFee, id, invoice)
	require.Contains(t, f.refusal("edit", id, "--label", "late"), "already paid")
}

func TestCancelManyAndFilter(t *testing.T) {
	f := start(t, setup{})
	ids := func(flags ...string) (found []string) {
		for _, p := range patience[struct{ Payments []printedPayment }](f, append([]string{"list"}, flags...)...).Payments {
			found = append(found, p.ID)
		}
		return found
	}
	f.run("pause")
	a, b, c := f.queue(f.invoice(), "--label", "Rent, May"), f.queue(f.invoice()), f.queue(f.invoice())
	file := f.writeFile("payee,amount", string(f.Dave.ID)+",10", string(f.Dave.ID)+",20")
	require.Contains(t, f.run("import", file, "--yes", "--batch", "tips"), "patience list --batch tips")
	tips := ids("--batch", "tips")
	require.Len(t, tips, 2)
	require.Equal(t, tips, ids("--kind", "keysend"))
	require.Equal(t, []string{a}, ids("--label", "rent"))
	require.Len(t, ids("--since", "1h"), 5)
	require.Empty(t, ids("--until", "1h"))

	require.Contains(t, f.refusal("cancel", "--batch", "typo"), "no batch")
	require.Contains(t, f.refusal("cancel", "--all"), "--yes")
	require.Empty(t, ids("--state", "cancelled"))
	require.Contains(t, f.refusal("cancel", a, "nonesuch", b[:8]), "1 payment could not be cancelled")
	require.Equal(t, []string{a, b}, ids("--state", "cancelled"))
	require.Contains(t, f.run("cancel", "--batch", "tips"), "Cancelled 2 payments")
	require.Equal(t, []string{c}, ids("--state", "waiting"))
	f.run("cancel", "--all", "--yes")
	require.Empty(t, ids("--state", "waiting"))

	workbook := filepath.Join(t.TempDir(), "books.xlsx")
	require.Contains(t, f.refusal("export", "--output", workbook), ".csv")
	require.NoFileExists(t, workbook)
	require.Contains(t, f.run("help", "edit"), "--max-fee")
}

func TestAvoidAndOutSteerAPayment(t *testing.T) {
	f := start(t, setup{cheap: 1_500_000 * ln.Sat})
	require.Contains(t, f.refusal("pay", f.invoice().Text, "--avoid", "nobody"), "alias")
	require.Contains(t, f.refusal("pay", f.invoice().Text, "--avoid", "dave"), "every route")
	for _, flags := range [][]string{{"--avoid", "Bob"}, {"--out", "carol"}, {"--out", f.payer.Dear.ID.String()}} {
		invoice := f.invoice()
		f.awaitPaidFor(dearFee, f.pay(invoice, flags...).ID, invoice)
	}

	// Erin is behind bob, whichever way the payment leaves.
	hidden := f.invoiceFrom(f.erin, &lnrpc.Invoice{ValueMsat: int64(1000 * ln.Sat), Private: true})
	f.await(f.pay(hidden, "--avoid", string(f.Bob.ID), "--within", "3s").ID, expired)
	f.requireUnsent(hidden)
}

func TestShowGivesTheRouteAndWhatWasTried(t *testing.T) {
	f := start(t, setup{cheap: refill})
	invoice := f.invoiceFrom(f.frank, &lnrpc.Invoice{ValueMsat: int64(amount)})
	id := f.pay(invoice, "--target-fee", "2k").ID
	f.awaitPaidFor(dearFee, id, invoice)

	type hop struct {
		Key     ln.NodeID `json:"to"`
		Alias   string    `json:"to_alias"`
		Channel string    `json:"channel_id"`
		Fee     ln.Msat   `json:"fee_msat"`
	}
	routes := patience[struct{ Routes []struct{ Hops []hop } }](f, "show", id).Routes
	require.Len(t, routes, 1)
	require.Equal(t, []hop{{f.Carol.ID, "carol", f.payer.Dear.ID.String(), dearFee}, {f.frank.ID, "frank", f.dearEntry.ID.String(), 0}}, routes[0].Hops)
	shown := f.run("show", invoice.Hash.String())
	require.Regexp(t, `carol +\d+x\d+x\d+ +1,500\n`, shown)
	require.Regexp(t, `(?s)Tried: .* \d+ failed on the way.*bob +frank`, shown)
}

func TestShortfallIsWhatTheQueueWaitsFor(t *testing.T) {
	f := start(t, setup{})
	small := f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(80_000 * ln.Sat)})
	large, id := f.queue(f.invoice()), f.queue(small)
	short := ln.Msat(option(f.get(id), f.payer.Cheap).ShortfallMsat)
	require.Less(t, short, 81_000*ln.Sat, "the large payment takes nothing until it fits")

	f.must(f.payer.Refill(f.ctx, short+ln.Sat))
	f.awaitPaidFor(8*ln.Sat, id, small)
	f.await(large, waiting)
}

func TestChangesOverRESTNeedTheAdminMacaroon(t *testing.T) {
	r := startWithREST(t, setup{})
	change := func(path, body string) string {
		r.expect(http.StatusForbidden, "readonly", http.MethodPost, path, body)
		return r.expect(http.StatusOK, "admin", http.MethodPost, path, body)
	}
	content, err := json.Marshal([]byte("payee;label\n" + r.invoice().Text + ";first\n" + r.invoice().Text + ";second\n"))
	r.must(err)
	var read struct{ Request json.RawMessage }
	r.must(json.Unmarshal([]byte(r.expect(http.StatusOK, "readonly", http.MethodPost, "/v1/batches/read", fmt.Sprintf(`{"content": %s, "batch": "may"}`, content))), &read))
	require.Contains(t, change("/v1/batches", string(read.Request)), `"queued":true`)
	require.Contains(t, change("/v1/payments/"+r.list()[0].ID+"/edit", `{"label": "renamed", "max_fee": {"msat": 1}, "within_seconds": 20}`), `"label":"renamed"`)
	r.awaitRisk(r.list()[0].ID, "cap")
	r.scrape("patience_payments_at_risk 1")
	listed := r.expect(http.StatusOK, "readonly", http.MethodGet, "/v1/payments?kinds=invoice&batch=may&at_risk=true", "")
	require.Contains(t, listed, "renamed")
	require.NotContains(t, listed, "second")

	r.expect(http.StatusBadRequest, "admin", http.MethodPost, "/v1/cancel", `{}`)
	require.Contains(t, change("/v1/cancel", `{"batch": "may"}`), `"errors":[]`)
	var page struct{ CSV string }
	r.must(json.Unmarshal([]byte(r.expect(http.StatusOK, "readonly", http.MethodGet, "/v1/export?states=cancelled", "")), &page))
	require.Equal(t, r.run("export"), page.CSV)
	rows, err := csv.NewReader(strings.NewReader(page.CSV)).ReadAll()
	r.must(err)
	require.Len(t, rows, 3)
}
