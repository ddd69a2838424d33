package estimator

import (
	"maps"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/lnpatience/patience/ln"
)

const (
	day = 24 * time.Hour
	// fitWindow is how much history a fit reads.
	fitWindow = 90 * day
	// memory is the half-life of a flow's weight in a count of flows.
	memory = 32 * day
	// shortMemory is the half-life of a past balance's pull on today's.
	shortMemory = 2 * day
)

// Flow is one payment through a channel.
type Flow struct {
	Time time.Time
	// Amount is positive if it raised our balance, and negative if it lowered it.
	Amount ln.Msat
	// Refused marks outflow that the channel could not carry. It counts as
	// demand, because it will compete for a refill.
	Refused bool
	// Forwarded marks a payment that the node passed on for others, and Fee is what
	// it earned, on the side that it left by. The model reads neither.
	Forwarded bool
	Fee       ln.Msat
}

// Forecaster is the model auto, fitted to one node. It is safe for concurrent use.
type Forecaster struct {
	channels map[ln.ChannelID]*channelFit
	pool     pool
}

// pool is what all channels lend to each.
type pool struct {
	rhythm     rhythm
	sizes      sizeWeights // sums to 1
	perChannel float64     // the weighted count of flows in an average channel
	days       float64     // the weighted time over which they were counted
}

// channelFit is a channel's history, in a size that does not grow with it.
type channelFit struct {
	events int
	span   time.Duration
	steps  []step
	steady steady

	// The rest leaves out refusals. Flows are weighted by memory.
	in, out        sizeWeights
	count, inCount float64
	idleDays       float64
	lastWasIn      bool
	// fall is how far the balance is below its highest, in msat.
	fall float64
	// heights is the share of recent time spent at each height above today's balance.
	heights sizeWeights
}

// Fit fits the model auto to the 90 days up to now. Flows must be sorted by
// time. Fit neither keeps nor changes them, and ignores those after now and
// those whose amount no payment can have.
func Fit(history map[ln.ChannelID][]Flow, now time.Time) *Forecaster {
	f := &Forecaster{channels: make(map[ln.ChannelID]*channelFit, len(history))}
	var (
		longest       time.Duration
		count, active float64
		steps         []step
	)
	// A fixed order makes the sums, and so the forecasts, repeat exactly.
	for _, id := range slices.Sorted(maps.Keys(history)) {
		var span time.Duration
		if steps, span = readSteps(history[id], now, steps[:0]); len(steps) == 0 {
			continue
		}
		c := fitChannel(steps, span)
		f.channels[id], longest = c, max(longest, span)
		count, active = count+c.count, active+min(c.count, 1)
		// A channel younger than a day has not shown which hours are quiet.
		if span >= day {
			f.pool.rhythm.add(steps)
		}
		for i := range f.pool.sizes {
			f.pool.sizes[i] += c.in[i] + c.out[i]
		}
	}
	f.pool.days = weightedDays(longest)
	if count > 0 {
		for i := range f.pool.sizes {
			f.pool.sizes[i] /= count
		}
		f.pool.perChannel = count / max(active, 1)
	}
	return f
}

// readSteps appends the usable flows of the window to steps, and gives the time
// over which the channel was watched.
func readSteps(flows []Flow, now time.Time, steps []step) ([]step, time.Duration) {
	countUpTo := func(t time.Time) int {
		return sort.Search(len(flows), func(i int) bool { return flows[i].Time.After(t) })
	}
	if flows = flows[:countUpTo(now)]; len(flows) == 0 {
		return steps, 0
	}
	for _, flow := range flows[countUpTo(now.Add(-fitWindow)):] {
		size := max(flow.Amount, -flow.Amount)
		if size <= 0 || size > ln.MaxAmount {
			continue
		}
		s := step{
			order: len(steps), age: inDays(min(max(now.Sub(flow.Time), 0), fitWindow)),
			amount: flow.Amount, refused: flow.Refused,
		}
		if flow.Refused {
			s.amount = -size
		}
		steps = append(steps, s)
	}
	return steps, min(now.Sub(flows[0].Time), fitWindow)
}

func fitChannel(steps []step, span time.Duration) *channelFit {
	// A little more time keeps rates finite when the first flow has only just come.
	days := inDays(span + time.Minute/time.Duration(len(steps)))
	c := &channelFit{
		events: len(steps), span: span, idleDays: inDays(fitWindow),
		steps: compact(steps, days), steady: fitSteady(steps, days),
	}
	// Going back in time, height is how far the balance was above today's.
	height, recency := 0.0, 1.0
	stayUntil := func(age float64) {
		earlier := decay(age, shortMemory)
		if height > 0 {
			c.heights.add(min(height, float64(ln.MaxAmount)), max(0, recency-earlier))
		}
		c.fall, recency = max(c.fall, height), earlier
	}
	for _, s := range slices.Backward(steps) {
		if s.refused {
			continue
		}
		if c.count == 0 {
			c.idleDays, c.lastWasIn = s.age, s.amount > 0
		}
		weight := decay(s.age, memory)
		c.count += weight
		if s.amount > 0 {
			c.inCount += weight
			c.in.add(float64(s.amount), weight)
		} else {
			c.out.add(float64(-s.amount), weight)
		}
		stayUntil(s.age)
		height -= float64(s.amount)
	}
	stayUntil(days)
	return c
}

func inDays(d time.Duration) float64 { return float64(d) / float64(day) }

func decay(ageDays float64, halfLife time.Duration) float64 {
	return math.Exp(-math.Ln2 * ageDays / inDays(halfLife))
}

// weightedDays is the length of span when older time weighs less. It adds a
// day, so that one early burst is not taken for a lasting rate.
func weightedDays(span time.Duration) float64 {
	return 1 + (1-decay(inDays(span), memory))*inDays(memory)/math.Ln2
}

// saturate rises from 0 to 1 with x, and is a half at half.
func saturate(x, half float64) float64 {
	if x == 0 {
		return 0
	}
	return x / (x + half)
}

// sizeWeights is a histogram of sizes, with one bin for each power of two msat.
type sizeWeights [63]float64

// add shares the weight between the two nearest bins.
func (w *sizeWeights) add(size, weight float64) {
	bin, part := math.Modf(math.Log2(size))
	w[int(bin)] += weight * (1 - part)
	w[int(bin)+1] += weight * part
}

// between is the weight of sizes from low to high. The edges are soft, since a
// size that was seen makes its neighbours likely too.
func (w *sizeWeights) between(low, high float64) (sum float64) {
	for bin, weight := range w {
		if weight > 0 {
			size := float64(uint64(1) << bin)
			sum += weight * saturate(size*size, low*low) / (1 + size*size/(high*high))
		}
	}
	return sum
}
