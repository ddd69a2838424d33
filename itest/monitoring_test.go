package itest

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/itest/internal/regtest"
)

// restClient calls a daemon's HTTPS port. Its methods take the name of a
// macaroon, or "" to send none.
type restClient struct {
	*fixture
	url  string
	http *http.Client
}

func startWithREST(t *testing.T, s setup) restClient {
	t.Helper()
	return start(t, s).withREST()
}

// withREST restarts the daemon with an HTTPS port.
func (f *fixture) withREST() restClient {
	t := f.t
	t.Helper()
	f.must(f.daemon.Stop())
	url, err := f.daemon.EnableREST(f.ctx)
	f.must(err)
	f.must(f.daemon.Start(f.ctx))
	r, roots := restClient{fixture: f, url: url}, x509.NewCertPool()
	require.True(t, roots.AppendCertsFromPEM(r.credential("tls.cert")))
	r.http = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	t.Cleanup(r.http.CloseIdleConnections)
	return r
}

func (r restClient) credential(name string) []byte {
	data, err := os.ReadFile(filepath.Join(r.daemon.DataDir, "regtest", name))
	r.must(err)
	return data
}

func (r restClient) open(macaroon, method, path, body string) (status int, answer io.Reader) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.ctx, regtest.Timeout)
	r.t.Cleanup(cancel)
	request, err := http.NewRequestWithContext(ctx, method, r.url+path, strings.NewReader(body))
	r.must(err)
	if macaroon != "" {
		request.Header.Set("Authorization", "Bearer "+hex.EncodeToString(r.credential(macaroon+".macaroon")))
	}
	response, err := r.http.Do(request)
	r.must(err)
	r.t.Cleanup(func() { _ = response.Body.Close() })
	return response.StatusCode, response.Body
}

// expect makes a request that must get the status, and returns the answer.
func (r restClient) expect(want int, macaroon, method, path, body string) string {
	r.t.Helper()
	status, answer := r.open(macaroon, method, path, body)
	text, err := io.ReadAll(answer)
	r.must(err)
	require.Equal(r.t, want, status, "%s %s: %s", method, path, text)
	return string(text)
}

// scrape returns the metrics, which must have each of the lines.
func (r restClient) scrape(lines ...string) string {
	r.t.Helper()
	metrics := r.expect(http.StatusOK, "readonly", http.MethodGet, "/metrics", "")
	for _, line := range lines {
		require.Contains(r.t, metrics, "\n"+line+"\n")
	}
	return metrics
}

func TestPaymentOverRESTShowsInEventsAndMetrics(t *testing.T) {
	r := startWithREST(t, setup{})
	require.Equal(t, "ok\n", r.expect(http.StatusOK, "", http.MethodGet, "/healthz", ""))
	r.expect(http.StatusUnauthorized, "", http.MethodGet, "/metrics", "")
	status, stream := r.open("readonly", http.MethodGet, "/v1/events", "")
	require.Equal(t, http.StatusOK, status)

	invoice := r.invoice()
	request := fmt.Sprintf(`{"payee": %q, "within_seconds": 3600, "max_fee": {"ppm": 4000}}`, invoice.Text)
	r.expect(http.StatusForbidden, "readonly", http.MethodPost, "/v1/payments", request)
	var payment printedPayment
	r.must(json.Unmarshal([]byte(r.expect(http.StatusOK, "admin", http.MethodPost, "/v1/payments", request)), &payment))
	require.Equal(t, "waiting", payment.State)
	r.scrape(`patience_payments{state="waiting"} 1`, "patience_lnd_ready 1", "patience_paused 0", "patience_paid_sat_total 0")

	r.awaitOnOffer(payment.ID, dearFee)
	r.refill()
	var states []string
	for events := json.NewDecoder(stream); payment.State != "paid"; {
		var event struct{ Result printedPayment }
		r.must(events.Decode(&event))
		require.Equal(t, payment.ID, event.Result.ID)
		if len(states) == 0 || event.Result.State != payment.State {
			states = append(states, event.Result.State)
		}
		payment = event.Result
	}
	require.Equal(t, []string{"waiting", "sending", "paid"}, states)
	require.Equal(t, cheapFee, payment.Fee)
	r.awaitPaidFor(cheapFee, payment.ID, invoice)
	r.scrape(`patience_payments{state="waiting"} 0`, `patience_payments{state="paid"} 1`,
		"patience_paid_sat_total 500000", "patience_fees_sat_total 50", "patience_estimated_saving_sat 1450")
}

func TestDaemonServesWhatTheAlertsAndGrafanaRead(t *testing.T) {
	r := startWithREST(t, setup{flags: []string{"--queue.attempttimeout=1s"}})
	held := r.invoice()
	hold := r.holdAt(r.Carol, held)
	r.run("rule", "set", "all", "--budget", "0")
	stuck := r.pay(held, "--target-fee", "2000").ID
	r.must(hold.Await(r.ctx))
	r.await(stuck, sending, "stuck")
	r.await(r.queue(r.invoice(), "--max-fee", "10", "--within", "30m"), waiting, "over_cap")

	metrics := r.scrape(`patience_unfinished_payments{reason="stuck",state="sending"} 1`)
	require.Regexp(t, `\npatience_next_deadline_seconds\{reason="over_cap",state="waiting"\} 1[78]\d\d\b`, metrics)
	// The calibration error appears with the first scored forecast, which takes hours.
	const late = "patience_forecast_calibration_error"
	require.Contains(t, repositoryFile(t, "internal/server/metrics.go"), `"`+strings.TrimPrefix(late, "patience_")+`"`)
	name := regexp.MustCompile(`\b(patience|process)_\w+`)
	if runtime.GOOS != "linux" { // The process's own metrics come from /proc.
		name = regexp.MustCompile(`\bpatience_\w+`)
	}
	for _, file := range []string{"monitoring/grafana.json", "monitoring/patience.rules.yml", "docs/reference/monitoring.md"} {
		names := name.FindAllString(repositoryFile(t, file), -1)
		require.NotEmpty(t, names, file)
		for _, metric := range names {
			require.True(t, metric == late || strings.Contains(metrics, "# TYPE "+metric+" "), "%s names %s, which is not served", file, metric)
		}
	}
	for _, metric := range regexp.MustCompile(`(?m)^patience_\w+`).FindAllString(metrics, -1) {
		require.Contains(t, repositoryFile(t, "docs/reference/monitoring.md"), "`"+metric+"`")
	}

	r.line.Cut()
	r.must(r.daemon.AwaitReady(r.ctx, false))
	r.expect(http.StatusServiceUnavailable, "", http.MethodGet, "/healthz", "")
	r.scrape("patience_lnd_ready 0")
	r.line.Restore()
	hold.Release()
	r.awaitPaid(stuck, held)
}

func TestMonitoringFilesNameRealReasons(t *testing.T) {
	require.True(t, json.Valid([]byte(repositoryFile(t, "monitoring/grafana.json"))))
	codes := repositoryFile(t, "scheduler/state.go")
	for _, file := range []string{"monitoring/grafana.json", "monitoring/patience.rules.yml"} {
		selectors := regexp.MustCompile(`reason=~?\\?"([\w|]+)`).FindAllStringSubmatch(repositoryFile(t, file), -1)
		require.NotEmpty(t, selectors, file)
		for _, selector := range selectors {
			for code := range strings.SplitSeq(selector[1], "|") {
				require.Contains(t, codes, `Code = "`+code+`"`, file)
			}
		}
	}
}

func TestAlertRulesPassTheirUnitTests(t *testing.T) {
	needTools(t, "promtool")
	shell(t, filepath.Join(repositoryRoot(t), "monitoring"),
		"promtool check config --syntax-only prometheus.yml; promtool test rules patience.rules.test.yml")
}
