package network

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/lab/traffic"
	"github.com/lnpatience/patience/ln"
)

// The worlds whose balances are moved by traffic.
const (
	Traffic       Kind = "traffic"
	TrafficQuiet  Kind = "traffic-quiet"
	TrafficLively Kind = "traffic-lively"
)

var usualPace = traffic.Pace{Payments: 170, Rebalances: 70, WarmUpDays: 8}

// paces gives the quiet world longer to reach the same lopsided balances. Worlds of one pace share a record.
var paces = map[Kind]traffic.Pace{
	Traffic:        usualPace,
	TrafficHolding: usualPace,
	TrafficGuarded: usualPace,
	TrafficFees:    usualPace,
	TrafficHinted:  usualPace,
	TrafficQuiet:   {Payments: 60, Rebalances: 25, WarmUpDays: 36},
	TrafficLively:  {Payments: 400, Rebalances: 165, WarmUpDays: 3},
}

// historyDays of a record come before any payment.
const historyDays = 4

// tick is the record's at a time. Each trial starts at one of its own.
func (w world) tick(at time.Time) int {
	const starts = (traffic.RecordedDays - historyDays - 1) * day
	first := historyDays*day + time.Duration(w.draw(0)*float64(starts))
	return int(first/traffic.Tick + at.Truncate(traffic.Tick).Sub(epoch)/traffic.Tick)
}

// recorded is a channel's part of the record, or nil if its balance is drawn instead.
func (w world) recorded(c *channel) []uint16 {
	if w.record == nil {
		return nil
	}
	return w.record.Shares[c.ID]
}

// period gives the start and the length of the time around at for which a channel's balance stands still.
func (w world) period(c *channel, at time.Time) (time.Time, time.Duration) {
	if w.recorded(c) != nil || w.live != nil {
		return at.Truncate(traffic.Tick), traffic.Tick
	}
	return w.spell(uint64(c.ID), w.redraw, at), w.redraw
}

// toSinks returns the world with only the record's sinks as payees.
func (w world) toSinks() (world, error) {
	narrowed := *w.topology
	narrowed.payees = nil
	for _, sink := range w.record.Sinks {
		if sink = cmp.Or(w.renamed[sink], sink); len(w.of[sink]) > 0 {
			narrowed.payees = append(narrowed.payees, sink)
		}
	}
	narrowed.payers = slices.DeleteFunc(slices.Clone(w.payers), func(node ln.NodeID) bool { return slices.Contains(narrowed.payees, node) })
	if w.topology = &narrowed; len(w.payees) == 0 || len(w.payers) == 0 {
		return w, errors.New("the graph has no sinks: nodes with 30 channels and 5 BTC")
	}
	return w, nil
}

func printRefills(out io.Writer, record *traffic.Record, channels []graph.Channel) {
	drained, short := record.Refills(channels, 1_000_000*ln.Sat)
	fmt.Fprintln(out, "\nThe chance that a direction can carry 1,000,000 sat after 1 hour, 6 hours, 1 day and 3 days, and at any time within 3 days:")
	for i, r := range []traffic.Refills{drained, short} {
		fmt.Fprintf(out, "  %-23s %.1f %%, %.1f %%, %.1f %%, %.1f %%, and %.1f %%\n", []string{"just drained:", "short at a random hour:"}[i],
			100*r.After[0], 100*r.After[1], 100*r.After[2], 100*r.After[3], 100*r.Ever)
	}
}
