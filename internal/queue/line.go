package queue

import (
	"cmp"
	"math/bits"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// longQueue is the length from which forecasts are rounded, so that payments share them.
const longQueue = 100

// place is where a payment stands in the line for a channel's refill. Each goes as
// soon as it fits, so the line is in order of need, and only then of arrival.
type place struct {
	need ln.Msat
	seq  int64
}

func comparePlaces(a, b place) int {
	return cmp.Or(cmp.Compare(a.need, b.need), cmp.Compare(a.seq, b.seq))
}

// lineUp counts a waiting payment against its cheapest channel.
func (q *Queue) lineUp(e *entry, a *assessment) {
	i := slices.IndexFunc(a.options, func(o scheduler.Option) bool {
		return o.Availability != scheduler.Unusable && len(o.Channels) == 1 && !o.Split && o.Hop == "" && o.Fee <= e.feeCap()
	})
	if i < 0 || e.Coalition == store.Offered || e.is().staysOurs {
		q.leaveLine(e)
		return
	}
	first := a.quotes[i].parts[0]
	if first.channel != e.wants || first.amount != e.need {
		q.leaveLine(e)
		e.wants, e.need = first.channel, first.amount
		at, _ := slices.BinarySearchFunc(q.lines[e.wants], place{e.need, e.Seq}, comparePlaces)
		q.lines[e.wants] = slices.Insert(q.lines[e.wants], at, place{e.need, e.Seq})
	}
	if e.reported != e.wants && a.options[i].Availability == scheduler.Short && q.lines[e.wants][0].seq == e.Seq && !q.market.NoHistory {
		e.reported = e.wants
		q.cfg.Waits(e.ID, q.market.channels[e.wants].Channel, e.need, a.decision.Until.Sub(q.market.now))
	}
}

func (q *Queue) leaveLine(e *entry) {
	if at, found := slices.BinarySearchFunc(q.lines[e.wants], place{e.need, e.Seq}, comparePlaces); found {
		q.lines[e.wants] = slices.Delete(q.lines[e.wants], at, at+1)
	}
	e.wants, e.need = 0, 0
}

// rivals sums what other payments take of a refill before e can: those ahead, which
// are as large and came earlier, and the smaller ones, unless it comes all at once.
func (q *Queue) rivals(e *entry, p part) (ahead, smaller ln.Msat) {
	if p.channel == e.To {
		return 0, 0
	}
	for _, other := range q.lines[p.channel] {
		switch {
		case other.need > p.need() || other.need == p.need() && other.seq >= e.Seq && e.Seq != 0:
			return ahead, smaller
		case other.need == p.need():
			ahead = min(ahead+other.need, ln.MaxAmount)
		case other.seq != e.Seq:
			smaller = min(smaller+other.need, ln.MaxAmount)
		}
	}
	return ahead, smaller
}

// refill forecasts when a part of e can leave, after its rivals.
func (q *Queue) refill(e *entry, p part, within time.Duration) (forecast.Forecast, error) {
	channel, need := q.market.channels[p.channel].Channel, p.need()
	ahead, smaller := q.rivals(e, p)
	if ahead = min(ahead+smaller, ln.MaxAmount); len(q.entries) >= longQueue && need > channel.Spare && need <= channel.MaxSendable {
		total := roundUp(need - channel.Spare + ahead)
		need = min(channel.Spare+total, channel.MaxSendable)
		ahead = channel.Spare + total - need
	}
	return q.cfg.Forecasts.Forecast(channel, need, ahead, within)
}

// drain forecasts when a part can no longer leave.
func (q *Queue) drain(p part, within time.Duration) (forecast.Forecast, error) {
	channel, need := q.market.channels[p.channel].Channel, p.need()
	if len(q.entries) >= longQueue && need < channel.Spare && channel.Spare <= channel.MaxSendable {
		need = max(channel.Spare-roundUp(channel.Spare-need), 1)
	}
	return q.cfg.Forecasts.Drain(channel, need, within)
}

// roundUp keeps five significant bits, and so adds at most 6 %.
func roundUp(amount ln.Msat) ln.Msat {
	step := ln.Msat(1) << max(bits.Len64(uint64(amount))-5, 0)
	return min((amount+step-1)/step*step, ln.MaxAmount)
}
