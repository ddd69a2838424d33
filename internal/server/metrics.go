package server

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/version"
	"github.com/lnpatience/patience/ln"
)

const scrapeLimit = 5 * time.Second

func metricsHandler(backend Backend) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{backend}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// collector reads the state at each scrape, so that its figures survive restarts.
type collector struct{ Backend }

// Describe describes nothing, which makes this an unchecked collector.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	if err := c.collect(scrape(out)); err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
	}
}

type scrape chan<- prometheus.Metric

func (s scrape) add(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("patience_"+name, help, nil, labels), kind, value)
}

func (s scrape) gauge(name, help string, value float64, labels prometheus.Labels) {
	s.add(prometheus.GaugeValue, name, help, value, labels)
}

func (s scrape) flag(name, help string, set bool) {
	s.gauge(name, help, map[bool]float64{true: 1}[set], nil)
}

func sats(amount ln.Msat) float64 { return float64(amount) / float64(ln.Sat) }

func (c collector) collect(s scrape) error {
	view := c.Node.View()
	s.gauge("build_info", "The running version.", 1, prometheus.Labels{"version": version.String()})
	s.flag("lnd_ready", "Whether the daemon is connected to lnd, and may pay.", obstacle(view) == "")
	var sendable ln.Msat
	for _, channel := range view.Channels {
		sendable += channel.Sendable
	}
	s.gauge("sendable_sat", "What all channels together can send.", sats(sendable), nil)

	record := c.Scorecard.Record()
	s.gauge("forecasts_scored", "The daemon's own forecasts scored in the last 90 days.", float64(record.Forecasts), nil)
	if record.Forecasts > 0 {
		s.gauge("forecast_calibration_error", "Their calibration error.", record.CalibrationError, nil)
	}
	ctx, cancel := context.WithTimeout(context.Background(), scrapeLimit)
	defer cancel()
	return errors.Join(c.collectLines(ctx, s), c.collectFootprint(ctx, s), c.collectBooks(s), c.collectRules(s))
}

func (c collector) collectFootprint(ctx context.Context, s scrape) error {
	footprint, err := c.Queue.Footprint(ctx)
	var sum queue.Lock
	bound := 0
	for _, l := range footprint.Locks {
		sum.HTLCs, sum.Stuck, sum.Amount, sum.Until = sum.HTLCs+l.HTLCs, sum.Stuck+l.Stuck, sum.Amount+l.Amount, max(sum.Until, l.Until)
		if l.Bound {
			bound++
		}
	}
	s.gauge("locked_htlcs", "The daemon's own HTLCs that are out.", float64(sum.HTLCs), nil)
	s.gauge("stuck_htlcs", "Those that have had no answer in time.", float64(sum.Stuck), nil)
	s.gauge("locked_sat", "What they all hold.", sats(sum.Amount), nil)
	s.gauge("locked_until_block", "The block at which the last of them expires.", float64(sum.Until), nil)
	s.gauge("channels_at_bound", "Channels that take no payment until stuck HTLCs come back.", float64(bound), nil)
	s.gauge("htlcs_last_hour", "Probes and failed HTLCs in the last hour.", float64(footprint.LastHour), nil)
	return err
}

func (c collector) collectLines(ctx context.Context, s scrape) error {
	lines, err := c.Queue.Lines(ctx)
	blocked := 0
	for line, length := range lines {
		blocked += length.ChainBlocked
		labels := prometheus.Labels{"state": string(line.State), "reason": string(line.Code)}
		s.gauge("unfinished_payments", "Payments that wait or are being sent, by reason.", float64(length.Payments), labels)
		s.gauge("next_deadline_seconds", "The time to the nearest deadline among them.", length.NextDeadline.Sub(c.Clock.Now()).Seconds(), labels)
	}
	s.gauge("blocked_transfers", "Payments that wait for the chain, and cannot go there as things stand.", float64(blocked), nil)
	return err
}

func (c collector) collectBooks(s scrape) error {
	counts, err := c.Store.Count()
	if err != nil {
		return err
	}
	for state := range rpcStates {
		s.gauge("payments", "Payments, by state.", float64(counts[state]), prometheus.Labels{"state": string(state)})
	}
	totals, err := c.Store.Totals()
	if err != nil {
		return err
	}
	s.add(prometheus.CounterValue, "paid_sat_total", "The amounts that the daemon has paid.", sats(totals.Amount), nil)
	s.add(prometheus.CounterValue, "fees_sat_total", "The fees that the daemon has paid.", sats(totals.Fees), nil)
	s.gauge("estimated_saving_sat", "What lnd would have paid less the fees paid, losses included.", sats(totals.Saving), nil)
	transfers, err := c.Store.Transfers(c.Clock.Now())
	if err != nil {
		return err
	}
	overdue := slices.DeleteFunc(transfers, func(p store.Payment) bool { return !p.Overdue(c.Clock.Now()) })
	s.gauge("overdue_transfers", "Transactions that have had no confirmation for 3 hours, or that lnd has dropped.", float64(len(overdue)), nil)
	atRisk, riskErr := c.Store.CountAtRisk()
	s.gauge("payments_at_risk", "Payments that will expire unpaid unless something changes.", float64(atRisk), nil)
	unsent, newsErr := c.Store.CountNews()
	s.gauge("pending_notifications", "Notifications that have not been delivered yet.", float64(unsent), nil)
	paused, err := c.Store.Paused()
	s.flag("paused", "Whether sending is paused.", paused)
	return errors.Join(riskErr, newsErr, err)
}

func (c collector) collectRules(s scrape) error {
	rules, err := c.Rules.List()
	for _, r := range rules {
		labels := prometheus.Labels{"rule": string(r.Name)}
		s.gauge("rule_budget_sat", "What a rule may spend on fees in any 30 days.", sats(r.Budget), labels)
		s.gauge("rule_fees_sat", "What it has spent in the last 30.", sats(r.Fees), labels)
		s.gauge("rule_reserved_sat", "What its open purchases may yet spend.", sats(r.Reserved), labels)
		s.gauge("rule_bought_sat", "What it has moved for those fees.", sats(r.Bought), labels)
	}
	return err
}
