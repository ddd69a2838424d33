package scheduler

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Action is what to do with a waiting payment.
type Action int

// The actions.
const (
	Wait Action = iota
	Send
	Expire
)

// Decision is an action and the reason for it.
type Decision struct {
	Action Action
	Reason Reason
	// Option indexes the option to send through, at no more than FeeLimit.
	Option   int
	FeeLimit ln.Msat
	// Split lets lnd pay in parts. Under a limit that the whole cannot meet, it
	// would send the parts that can, and those lock up money for minutes.
	Split bool
	// Until is the latest time at which to decide again about a waiting payment.
	Until time.Time
	// Acceptable is, for a payment that waits for a cheaper route, the highest fee
	// at which it would be sent now.
	Acceptable *ln.Msat
}

// lateFailuresAtQuote is how many attempts after the last call keep to a quote.
// Later ones let lnd use any route under the cap, in case our quotes are wrong.
const lateFailuresAtQuote = 2

// Decide says whether to send p now, and at what fee limit. It does no I/O.
func Decide(p Payment, options []Option, now time.Time) Decision {
	if !now.Before(p.Deadline) {
		return Decision{Action: Expire, Reason: expiry(p)}
	}
	decision := choose(p, options, now)
	if decision.Action == Send && p.Failures.count > 0 && decision.FeeLimit >= p.Failures.feeLimit {
		// Only a price below the one that failed is news enough to skip the pause.
		if retry := p.retryAt(); now.Before(retry) {
			decision = wait(CodeBackoff, "the last attempt failed: %s; trying again in %s",
				p.Failures.cause, units.FormatDuration(max(retry.Sub(now), time.Second)))
			decision.Until = retry
		}
	}
	if decision.Action == Wait {
		next := p.LastCall
		if !now.Before(next) {
			next = p.Deadline
		}
		if decision.Until.IsZero() || next.Before(decision.Until) {
			decision.Until = next
		}
	}
	return decision
}

func expiry(p Payment) Reason {
	text := "the deadline passed, and nothing was paid"
	switch {
	case p.Waiting.Code == CodeBackoff && p.Failures.count > 0:
		text += "; the last attempt failed: " + p.Failures.cause
	case p.Waiting.Text != "":
		text += "; " + p.Waiting.Text
	}
	return Reason{CodeDeadline, text}
}

func choose(p Payment, options []Option, now time.Time) Decision {
	m := survey(p, options)
	late := p.Late(now)
	index, fee := m.offer(p, late)
	if index < 0 {
		return blocked(p, m)
	}
	split := options[index].Split || !options[index].quoted() && (m.open < 0 || options[m.open].Fee <= fee)
	send := func(code Code, why string) Decision {
		return Decision{Action: Send, Option: index, FeeLimit: fee, Split: split,
			Reason: Reason{code, fmt.Sprintf("%s; sending at a fee of up to %s", why, units.Rounded(fee))}}
	}
	cheaper := slices.DeleteFunc(m.closed, func(o Option) bool { return o.Fee >= fee })

	switch {
	case p.Hurried:
		return send(CodeSendNow, "you asked to send it now")
	case len(cheaper) == 0 && options[index].quoted():
		return send(CodeBestRoute, "the cheapest route is open")
	case p.TargetFee != nil && fee <= *p.TargetFee:
		return send(CodeTargetMet, "the target fee is met")
	case late:
		return send(CodeLastCall, "the deadline is near")
	case len(cheaper) == 0:
		return send(CodeNoQuote, "no route could be priced, so lnd searches under the cap")
	}
	weighed := weigh(p, m.ladder(p, index), cheaper, p.LastCall.Sub(now))
	if weighed.Action == Send {
		return send(weighed.Reason.Code, weighed.Reason.Text)
	}
	if p.TargetFee != nil {
		weighed.Acceptable = new(max(*weighed.Acceptable, *p.TargetFee))
	}
	return weighed
}

// market sorts a payment's options by what can be done with them.
type market struct {
	options []Option
	// open indexes the cheapest open quote, and unquoted the option that has
	// none. Each is -1 if there is no such option.
	open, unquoted int
	// closed holds the options under the cap that may open, cheapest first.
	closed []Option
}

func survey(p Payment, options []Option) market {
	m := market{options: options, open: -1, unquoted: -1}
	for i, option := range options {
		switch {
		case option.Availability != Open:
			if option.Availability != Unusable && option.quoted() && option.Fee <= p.MaxFee {
				m.closed = append(m.closed, option)
			}
		case !option.quoted():
			m.unquoted = i
		case m.open < 0 || option.Fee < options[m.open].Fee:
			m.open = i
		}
	}
	slices.SortStableFunc(m.closed, byFee)
	return m
}

func byFee(a, b Option) int { return cmp.Compare(a.Fee, b.Fee) }

// ladder gives the option on offer, and then those that are left if it drains.
func (m market) ladder(p Payment, offered int) []Option {
	if !m.options[offered].quoted() {
		return []Option{{Fee: p.MaxFee}}
	}
	open := slices.DeleteFunc(slices.Clone(m.options), func(o Option) bool {
		return o.Availability != Open || !o.quoted() || o.Fee > p.MaxFee
	})
	slices.SortStableFunc(open, byFee)
	return open
}

// offer gives the option that sending now would use, or -1, and its fee limit.
func (m market) offer(p Payment, late bool) (int, ln.Msat) {
	affordable := m.open >= 0 && m.options[m.open].Fee <= p.MaxFee
	switch {
	case affordable && (m.unquoted < 0 || p.Failures.late < lateFailuresAtQuote):
		return m.open, m.options[m.open].Fee
	case m.open < 0, affordable:
		return m.unquoted, p.MaxFee
	case late && p.Failures.late == 0:
		// Every open quote is over the cap, but lnd may know better: ask it once.
		return m.unquoted, p.MaxFee
	default:
		return -1, 0
	}
}

func blocked(p Payment, m market) Decision {
	hope := ""
	if len(m.closed) > 0 {
		hope = fmt.Sprintf("; %s would cost %s, but %s", m.closed[0].name(), units.Rounded(m.closed[0].Fee), obstacle(m.closed[0]))
	}
	if m.open >= 0 {
		return wait(CodeOverCap, "the cheapest open route costs %s%s", units.Above(m.options[m.open].Fee, p.MaxFee), hope)
	}
	return wait(CodeNoLiquidity, "our channels cannot send this amount now%s", hope)
}

func obstacle(o Option) string {
	switch {
	case o.Availability == Offline:
		return "its peer is offline"
	case o.Availability == Busy:
		return "another payment is using it"
	case o.Obstacle != "":
		return o.Obstacle
	default:
		return "needs a refill"
	}
}

func wait(code Code, format string, args ...any) Decision {
	return Decision{Action: Wait, Reason: Reason{code, fmt.Sprintf(format, args...)}}
}
