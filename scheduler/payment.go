package scheduler

import (
	"cmp"
	"time"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Payment is what Decide needs to know of a waiting payment.
type Payment struct {
	// MaxFee is the hard cap.
	MaxFee ln.Msat
	// TargetFee, if set, is good enough to stop waiting.
	TargetFee *ln.Msat
	// MinSaving is the least expected saving that is worth a wait. It also sets
	// the price of delay.
	MinSaving ln.Msat
	// From LastCall the payment takes the best price under the cap. From
	// Deadline it is not sent at all.
	LastCall, Deadline time.Time
	// Hurried brings the last call forward to now.
	Hurried bool
	// Failures describes the attempts that have failed so far.
	Failures Failures
	// Waiting is why it has waited until now, which an expiry repeats.
	Waiting Reason
}

// LastCall gives the time to stop waiting: lead before the deadline, but no more
// than a quarter of a short window, and at least a few seconds.
func LastCall(queued, deadline time.Time, lead time.Duration) time.Time {
	return deadline.Add(-min(lead, max(deadline.Sub(queued)/4, 5*time.Second)))
}

// Failures is a payment's memory of its failed attempts. Its zero value has none.
type Failures struct {
	count int
	// late counts those since the last call.
	late     int
	at       time.Time
	feeLimit ln.Msat
	cause    string
}

// Failed returns p's Failures with one more, at the given fee limit.
func (p Payment) Failed(feeLimit ln.Msat, cause string, now time.Time) Failures {
	failures := Failures{count: p.Failures.count + 1, late: p.Failures.late, at: now, feeLimit: feeLimit, cause: cause}
	if p.Late(now) {
		failures.late++
	}
	return failures
}

// Late reports whether the payment has stopped waiting for a better price.
func (p Payment) Late(now time.Time) bool { return p.Hurried || !now.Before(p.LastCall) }

const (
	maxBackoff         = 10 * time.Minute
	maxLastCallBackoff = 15 * time.Second
)

// retryAt doubles the pause with each failure. The last call starts it afresh,
// because a long pause would use up the time that is left.
func (p Payment) retryAt() time.Time {
	pause := func(failures int) time.Duration { return time.Second << min(max(failures-1, 0), 10) }
	f := p.Failures
	if !f.at.Before(p.LastCall) {
		return f.at.Add(min(pause(f.late), maxLastCallBackoff))
	}
	if at := f.at.Add(min(pause(f.count), maxBackoff)); at.Before(p.LastCall) {
		return at
	}
	return p.LastCall
}

// Availability says whether an option can carry the payment now, or why not.
type Availability int

// The kinds of availability.
const (
	Open Availability = iota
	// Short lacks the balance.
	Short
	// Offline has a peer that went away a short while ago.
	Offline
	// Busy has the balance, but another payment has just claimed it.
	Busy
	// Unusable is not worth waiting for: too small, or long offline.
	Unusable
)

// Option is one way to pay.
type Option struct {
	// Channels holds those of our channels that it uses. With none, the option
	// has no quote: it leaves the whole search to lnd, and its Fee is ignored.
	Channels []ln.ChannelID
	// Name, if set, is what a reason calls the first of them, in place of its id.
	Name string
	// Split means that Fee is for the payment in several parts.
	Split        bool
	Fee          ln.Msat
	Availability Availability
	// Chance gives, for a Short option, the probability that it opens within a
	// time. It is nil, or returns false, when there is too little history.
	// Decide asks about several times, the longest first, which may lie past the
	// deadline.
	Chance func(within time.Duration) (float64, bool)
	// Guess, unless nil, stands in for a Chance that is unknown. Without either, the
	// option is waited for until the last call.
	Guess func(within time.Duration) float64
	// Drain gives, for an Open option, the probability that at some moment within
	// a time it can no longer carry the payment. It is nil, or returns false, when
	// that is unknown.
	Drain func(within time.Duration) (float64, bool)

	// Hop names, for a Short option, a stranger's channel that is in the way instead
	// of ours. Chance is then that hop's.
	Hop string
	// Obstacle, if set, says what is in the way, as in "it is empty".
	Obstacle string
	// Doubt is the chance that the rest of a closed option's route does not work.
	Doubt float64
	// Risk gives, for an Open option, what it is expected to lose within a time
	// through a drain beyond our own channel. It may be nil.
	Risk func(within time.Duration) ln.Msat
}

// name is the subject of a sentence about the option.
func (o Option) name() string {
	if o.Hop != "" {
		return "a route over " + o.Hop
	}
	return cmp.Or(o.Name, "channel "+units.FormatChannel(o.Channels[0]))
}

func (o Option) quoted() bool { return len(o.Channels) > 0 }
