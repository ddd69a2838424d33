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
	// shortMemory is the half-life by which the node is judged busy or quiet.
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
}

// Forecaster is the model auto, fitted to one node. It is safe for concurrent use.
type Forecaster struct {
	channels map[ln.ChannelID]*channelFit
	pool     pool
}

// pool is what all channels lend to each.
type pool struct {
	sizes      sizeWeights // sums to 1
	perChannel float64     // the weighted count of flows in an average channel
	days       float64     // the weighted time over which they were counted
	busy       float64     // from 0 when lately silent to 1; a half is usual
}

// channelFit is a channel's history, in a size that does not grow with it.
type channelFit struct {
	events int
	span   time.Duration
	steps  []step
	// The rest leaves out refusals, except for steady.traffic.
	in, out      sizeWeights
	count, fresh float64 // weighted by memory and by shortMemory
	idleDays     float64
	// How far the balance is below its highest of the last week and of the whole
	// window, and above its lowest, in msat.
	weekFall, fall, rise float64
	steady               steady
}

// Fit fits the model auto to the 90 days up to now. Flows must be sorted by
// time. Fit neither keeps nor changes them, and ignores those after now and
// those whose amount no payment can have.
func Fit(history map[ln.ChannelID][]Flow, now time.Time) *Forecaster {
	f := &Forecaster{channels: make(map[ln.ChannelID]*channelFit, len(history))}
	var (
		longest              time.Duration
		count, fresh, active float64
		steps                []step
	)
	// A fixed order makes the sums, and so the forecasts, repeat exactly.
	for _, id := range slices.Sorted(maps.Keys(history)) {
		var span time.Duration
		if steps, span = readSteps(history[id], now, steps[:0]); len(steps) == 0 {
			continue
		}
		c := fitChannel(steps, span)
		f.channels[id], longest = c, max(longest, span)
		count, fresh, active = count+c.count, fresh+c.fresh, active+min(c.count, 1)
		for i := range f.pool.sizes {
			f.pool.sizes[i] += c.in[i] + c.out[i]
		}
	}
	f.pool.days = weightedDays(longest, memory)
	if count > 0 {
		for i := range f.pool.sizes {
			f.pool.sizes[i] /= count
		}
		f.pool.perChannel = count / max(active, 1)
		f.pool.busy = saturate(fresh/weightedDays(longest, shortMemory), count/f.pool.days)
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
		s := step{age: inDays(min(max(now.Sub(flow.Time), 0), fitWindow)), amount: flow.Amount, refused: flow.Refused}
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
	var above float64 // how far the balance was above today's
	for _, s := range slices.Backward(steps) {
		if s.refused {
			continue
		}
		weight := decay(s.age, memory)
		c.count += weight
		c.fresh += decay(s.age, shortMemory)
		c.idleDays = min(c.idleDays, s.age)
		if s.amount > 0 {
			c.in.add(s.amount, weight)
		} else {
			c.out.add(-s.amount, weight)
		}
		above -= float64(s.amount)
		c.fall, c.rise = max(c.fall, above), max(c.rise, -above)
		if s.age <= 7 {
			c.weekFall = c.fall
		}
	}
	return c
}

func inDays(d time.Duration) float64 { return float64(d) / float64(day) }

func decay(ageDays float64, halfLife time.Duration) float64 {
	return math.Exp(-math.Ln2 * ageDays / inDays(halfLife))
}

// weightedDays is the length of span when older time weighs less. It adds a
// day, so that one early burst is not taken for a lasting rate.
func weightedDays(span, halfLife time.Duration) float64 {
	return 1 + (1-decay(inDays(span), halfLife))*inDays(halfLife)/math.Ln2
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
func (w *sizeWeights) add(size ln.Msat, weight float64) {
	bin, part := math.Modf(math.Log2(float64(size)))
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
