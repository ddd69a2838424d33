package estimator

import (
	"sort"
	"time"

	"github.com/lnpatience/patience/ln"
)

const (
	// fitWindow is how much history a fit reads.
	fitWindow = 30 * 24 * time.Hour
	// shortestSpan keeps rates finite when the first flow has only just come.
	shortestSpan = time.Minute
	// fittedSizes is about how many sizes are kept for each direction.
	fittedSizes = 48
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

// Forecast is a wait, and the history that it rests on.
type Forecast struct {
	Wait
	// Events is the number of flows used. With none, the Wait knows nothing and
	// assumes that the balance stays put.
	Events int
	// Span is the time over which they were counted.
	Span time.Duration
}

// Forecaster answers for the channels it was fitted to. It is safe for
// concurrent use.
type Forecaster struct {
	channels map[ln.ChannelID]channelFit
}

type channelFit struct {
	traffic Traffic
	events  int
	span    time.Duration
}

// Fit takes each channel's traffic to be compound Poisson, with the rates and
// sizes of the 30 days up to now, or of the time since its first flow. Flows
// must be sorted by time. Fit neither keeps nor changes them, and ignores those
// after now and those whose amount no payment can have.
func Fit(history map[ln.ChannelID][]Flow, now time.Time) *Forecaster {
	f := &Forecaster{channels: make(map[ln.ChannelID]channelFit, len(history))}
	for channel, flows := range history {
		f.channels[channel] = fitChannel(flows, now)
	}
	return f
}

func fitChannel(flows []Flow, now time.Time) channelFit {
	countUpTo := func(t time.Time) int {
		return sort.Search(len(flows), func(i int) bool { return flows[i].Time.After(t) })
	}
	flows = flows[:countUpTo(now)]
	if len(flows) == 0 {
		return channelFit{}
	}
	var in, out []ln.Msat
	for _, flow := range flows[countUpTo(now.Add(-fitWindow)):] {
		size := max(flow.Amount, -flow.Amount)
		switch {
		case size <= 0 || size > ln.MaxAmount:
		case flow.Amount < 0 || flow.Refused:
			out = append(out, size)
		default:
			in = append(in, size)
		}
	}
	span := min(now.Sub(flows[0].Time), fitWindow)
	stream := func(sizes []ln.Msat) Stream {
		return Stream{float64(len(sizes)) / max(span, shortestSpan).Hours(), summarize(sizes, fittedSizes)}
	}
	return channelFit{Traffic{stream(in), stream(out)}, len(in) + len(out), span}
}

// Forecast gives the Bounded wait of a channel under its fitted traffic. An
// amount above the capacity is not an error: its wait never ends.
func (f *Forecaster) Forecast(channel ln.ChannelID, q Question) (Forecast, error) {
	fit := f.channels[channel]
	model := Bounded
	if q.Capacity == 0 {
		model = Unbounded
	}
	wait, err := problem{model, fit.traffic, q, quick}.solve(nil)
	if err != nil {
		return Forecast{}, err
	}
	return Forecast{wait, fit.events, fit.span}, nil
}
