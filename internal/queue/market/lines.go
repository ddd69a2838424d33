package market

import (
	"cmp"
	"math/bits"
	"sync"
	"time"

	"github.com/tidwall/btree"

	"github.com/lnpatience/patience/internal/forecast"
	"github.com/lnpatience/patience/internal/forecast/question"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/ln"
)

// LongQueue is the length from which forecasts are rounded, so that payments share them.
const LongQueue = 100

// hopeless is how many times its capacity a channel is never expected to pass on.
const hopeless = 64

// Lines holds the payments that wait for each channel's refill. Each goes as soon as it
// fits, so a line is in order of need, and only then of arrival.
type Lines struct {
	places map[int64]place
	sorted *btree.BTreeG[place]
}

type place struct {
	channel ln.ChannelID
	need    ln.Msat
	seq     int64
}

func (a place) before(b place) bool {
	return cmp.Or(cmp.Compare(a.channel, b.channel), cmp.Compare(a.need, b.need), cmp.Compare(a.seq, b.seq)) < 0
}

// Join moves p to the line for a part's channel, and reports whether it is the first there.
func (l *Lines) Join(p *payment.Payment, part Part) (first bool) {
	if l.sorted == nil {
		l.places, l.sorted = map[int64]place{}, btree.NewBTreeGOptions(place.before, btree.Options{NoLocks: true})
	}
	l.Leave(p)
	l.places[p.Seq] = place{part.Channel, part.Amount, p.Seq}
	l.sorted.Set(l.places[p.Seq])
	l.sorted.Ascend(place{channel: part.Channel}, func(head place) bool {
		first = head.seq == p.Seq
		return false
	})
	return first
}

// Leave takes p out of its line, if it is in one.
func (l *Lines) Leave(p *payment.Payment) {
	if at, ok := l.places[p.Seq]; ok {
		l.sorted.Delete(at)
		delete(l.places, p.Seq)
	}
}

// Rivals sums what other payments take of a refill before p can: those ahead, which are
// as large and came earlier, and the smaller ones, unless it comes all at once. It stops at most.
func (l *Lines) Rivals(p *payment.Payment, part Part, most ln.Msat) (ahead, smaller ln.Msat) {
	if l.sorted == nil || part.Channel == p.To {
		return 0, 0
	}
	own := place{part.Channel, part.Need(), arrival(p)}
	l.sorted.Ascend(place{channel: part.Channel}, func(other place) bool {
		switch {
		case !other.before(own):
			return false
		case other.need == own.need:
			ahead += other.need
		case other.seq != p.Seq:
			smaller += other.need
		}
		return ahead+smaller < most
	})
	return ahead, smaller
}

// chance gives a probability within a time, and says whether it is one to act on.
type chance = func(within time.Duration) (float64, bool)

func trusted(ask func(within time.Duration) (forecast.Forecast, error)) chance {
	return func(within time.Duration) (float64, bool) {
		f, err := ask(within)
		if err != nil {
			return 0, false
		}
		return f.Within(within), f.Enough()
	}
}

// refill forecasts when a part of p can leave, after its rivals.
func (m *View) refill(p *payment.Payment, part Part) chance {
	channel := m.Funds.byID[part.Channel].Channel
	amounts := sync.OnceValues(func() (need, ahead ln.Msat) {
		most := payment.Share(channel.MaxSpare, hopeless, 1)
		ahead, smaller := m.Lines.Rivals(p, part, most)
		if need, ahead = part.Need(), min(ahead+smaller, most); m.Queued >= LongQueue && need > channel.Spare && need <= channel.MaxSendable {
			total := roundUp(need - channel.Spare + ahead)
			need = min(channel.Spare+total, channel.MaxSendable)
			ahead = channel.Spare + total - need
		}
		return need, ahead
	})
	return trusted(func(within time.Duration) (forecast.Forecast, error) {
		need, ahead := amounts()
		return m.Forecasts.Forecast(channel, need, ahead, within)
	})
}

// guess stands in for a forecast of a refill, unless lnd's history is about to give one.
func (m *View) guess(p *payment.Payment) func(time.Duration) float64 {
	if m.NoHistory {
		return nil
	}
	return question.Guess(m.Now.Sub(p.Created))
}

// drain forecasts when a part can no longer leave.
func (m *View) drain(part Part) chance {
	channel, need := m.Funds.byID[part.Channel].Channel, part.Need()
	if m.Queued >= LongQueue && need < channel.Spare && channel.Spare <= channel.MaxSendable {
		need = max(channel.Spare-roundUp(channel.Spare-need), 1)
	}
	return trusted(func(within time.Duration) (forecast.Forecast, error) { return m.Forecasts.Drain(channel, need, within) })
}

// roundUp keeps five significant bits, and so adds at most 6 %.
func roundUp(amount ln.Msat) ln.Msat {
	step := ln.Msat(1) << max(bits.Len64(uint64(amount))-5, 0)
	return min((amount+step-1)/step*step, ln.MaxAmount)
}
