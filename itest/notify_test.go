package itest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/lightningnetwork/lnd/lnrpc"
	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const webhookSecret = "whsec_c2lnbnMgdGhlIHRlc3RzJyB3ZWJob29rcyBvbmx5"

// inbox is an operator's server on loopback.
type inbox struct {
	*httptest.Server
	down atomic.Bool

	mu    sync.Mutex
	posts []post
}

type post struct {
	header  http.Header
	body    []byte
	refused bool
}

type event struct {
	Type, Text string
	Payment    map[string]json.RawMessage
}

func openInbox(t *testing.T) *inbox {
	in := &inbox{}
	in.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		p := post{r.Header, body, in.down.Load()}
		if p.refused {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprint(w, "{}")
		in.mu.Lock()
		defer in.mu.Unlock()
		in.posts = append(in.posts, p)
	}))
	t.Cleanup(in.Close)
	return in
}

func (in *inbox) flags() []string {
	return []string{"--notify.webhook=" + in.URL + "/hook", "--notify.secret=" + webhookSecret}
}

// find returns the posts that were refused, or taken, and have all of the texts.
func (in *inbox) find(refused bool, texts ...string) []post {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(in.posts), func(p post) bool {
		return p.refused != refused || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(string(p.body), text) })
	})
}

func (f *fixture) awaitPost(in *inbox, refused bool, texts ...string) post {
	f.t.Helper()
	f.eventually(fmt.Sprint("a post with ", texts), func() error {
		if len(in.find(refused, texts...)) == 0 {
			return fmt.Errorf("it has %d others", len(in.find(refused)))
		}
		return nil
	})
	return in.find(refused, texts...)[0]
}

// awaitEvent checks the signature, and that the event came once.
func (f *fixture) awaitEvent(in *inbox, kind, id string) (e event) {
	f.t.Helper()
	texts := []string{`"type":"` + kind + `"`, id}
	p := f.awaitPost(in, false, texts...)
	verifier, err := webhooks.NewWebhook(webhookSecret)
	f.must(err)
	f.must(verifier.Verify(p.body, p.header))
	f.must(json.Unmarshal(p.body, &e))
	require.Len(f.t, in.find(false, texts...), 1)
	return e
}

func TestWebhookTellsOfEachEndingAndOfRisk(t *testing.T) {
	in := openInbox(t)
	f := start(t, setup{flags: in.flags()})
	good, doomed := f.queue(f.invoice()), f.queue(f.invoice(), "--max-fee", "1", "--within", "14s")

	risk := f.awaitEvent(in, "payment.at_risk", doomed)
	require.JSONEq(t, `"waiting"`, string(risk.Payment["state"]))
	require.JSONEq(t, "true", string(risk.Payment["at_risk"]))
	require.Contains(t, risk.Text, "cap")
	atRisk := patience[struct{ Payments []printedPayment }](f, "list", "--at-risk").Payments
	require.Len(t, atRisk, 1)
	require.Equal(t, doomed, atRisk[0].ID)
	require.Contains(t, f.run("list"), "AT RISK")

	f.refill()
	require.Equal(t, canonical(t, patience[map[string]json.RawMessage](f, "show", f.await(good, paid).Id)), canonical(t, f.awaitEvent(in, "payment.paid", good).Payment))
	require.JSONEq(t, "false", string(f.awaitEvent(in, "payment.expired", doomed).Payment["at_risk"]))

	withdrawn := f.invoiceFrom(f.Dave, &lnrpc.Invoice{ValueMsat: int64(1000 * ln.Sat)})
	_, err := f.Carol.Pay(f.ctx, withdrawn, f.DearExit)
	f.must(err)
	f.awaitEvent(in, "payment.failed", f.pay(withdrawn).ID)
	require.Len(t, in.find(false, "payment.at_risk"), 1, "the healthy payments raised no alarm")
}

func canonical(t *testing.T, payment map[string]json.RawMessage) string {
	text, err := json.Marshal(payment)
	require.NoError(t, err)
	return string(text)
}

func TestWebhookOutlivesAKillAndHoldsNothingUp(t *testing.T) {
	in := openInbox(t)
	in.down.Store(true)
	f := start(t, setup{flags: in.flags()})
	f.proveAlive()
	refused := f.awaitPost(in, true, "payment.paid")
	f.proveAlive()
	require.EqualValues(t, 2, f.status().PendingNotifications)

	f.daemon.Kill()
	in.down.Store(false)
	f.must(f.daemon.Start(f.ctx))
	for _, payment := range f.list() {
		f.awaitEvent(in, "payment.paid", payment.ID)
	}
	again := f.awaitPost(in, false, string(refused.body))
	require.Equal(t, refused.header.Get("webhook-id"), again.header.Get("webhook-id"))
	f.eventually("an empty outbox", func() error { return unless(f.status().PendingNotifications == 0, f.status()) })
}

func TestWebhookTellsOfAStuckPaymentAndOfLnd(t *testing.T) {
	in := openInbox(t)
	f := start(t, setup{cheap: refill, flags: append(in.flags(), "--queue.attempttimeout=1s")})
	invoice := f.invoice()
	hold := f.holdAt(f.Bob, invoice)
	id := f.pay(invoice).ID
	f.awaitEvent(in, "payment.stuck", id)
	hold.Release()
	f.awaitPaid(id, invoice)

	f.line.Cut()
	away := f.awaitEvent(in, "lnd.unavailable", "")
	require.Nil(t, away.Payment)
	require.NotRegexp(t, "rpc error|desc =|transport", away.Text)
	f.line.Restore()
	f.awaitEvent(in, "lnd.available", "")
}

func TestABatchIsOneMessage(t *testing.T) {
	in := openInbox(t)
	f := start(t, setup{flags: []string{"--notify.url=ntfy://" + in.Listener.Addr().String() + "/payouts?scheme=http"}})
	batch := &patiencerpc.PayBatchRequest{Batch: "wages"}
	for range 12 {
		batch.Payments = append(batch.Payments, &patiencerpc.PayRequest{Payee: string(f.Carol.ID), AmountMsat: 1000_000})
	}
	batch.Payments = append(batch.Payments, &patiencerpc.PayRequest{Payee: f.invoice().Text, WithinSeconds: 3600})
	queued, err := f.daemon.Client.PayBatch(f.ctx, batch)
	f.must(err)
	for _, row := range queued.Rows[:12] {
		f.await(row.Payment.Id, paid)
	}
	// A later message shows that the twelve are held back for the last of their batch.
	f.run("pay", string(f.Carol.ID), "--amount", "7", "--label", "<!channel> tip")
	f.awaitPost(in, false, "of 7 sat (‹!channel› tip) is paid")
	f.run("cancel", "--batch", "wages")
	f.awaitPost(in, false, "Batch wages: 12 paid (12,000 sat, with fees of 0 sat), 1 cancelled (500,000 sat)")
	require.Len(t, in.find(false), 2)
}

func TestDoctorQuotesAWebhookThatRefuses(t *testing.T) {
	var mended atomic.Bool
	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !mended.Load() {
			http.Error(w, "no field 'content' in the post to "+r.URL.Path, http.StatusBadRequest)
		}
	}))
	defer hook.Close()
	f := start(t, setup{flags: []string{"--notify.webhook=" + hook.URL + "/hooks/s3cret"}})
	f.proveAlive()
	f.awaitFinding("notify.webhook: it answered with status 400: no field 'content' in the post")
	report := f.run("doctor")
	require.Regexp(t, `(?m)^warning +notifications +1 not delivered yet`, report)
	require.NotContains(t, report, "s3cret")

	mended.Store(true)
	f.eventually("an empty outbox", func() error { return unless(f.status().PendingNotifications == 0, f.status()) })
	require.NotContains(t, f.run("doctor"), "notifications")
}
