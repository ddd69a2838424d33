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
			Reason: Reason{code, fmt.Sprintf("%s; sending at a fee of up to %s", why, fee)}}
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
	if decision, worth := worthWaiting(p, cheaper, fee, p.LastCall.Sub(now)); worth {
		return decision
	}
	return send(CodeSmallSaving, fmt.Sprintf("waiting is expected to save less than %s", p.MinSaving))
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
	slices.SortStableFunc(m.closed, func(a, b Option) int { return cmp.Compare(a.Fee, b.Fee) })
	return m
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
		hope = fmt.Sprintf("; channel %s would cost %s, but %s", m.closed[0].Channels[0], m.closed[0].Fee, obstacle(m.closed[0]))
	}
	if m.open >= 0 {
		return wait(CodeOverCap, "the cheapest open route costs %s, above the cap of %s%s", m.options[m.open].Fee, p.MaxFee, hope)
	}
	return wait(CodeNoLiquidity, "our channels cannot send this amount now%s", hope)
}

func obstacle(o Option) string {
	switch o.Availability {
	case Offline:
		return "its peer is offline"
	case Busy:
		return "another payment is using it"
	default:
		return "needs a refill"
	}
}

// worthWaiting weighs the cheaper options against a fee on offer now. The
// expected saving takes their refills as independent, and the cheapest that
// opens in time as the one used.
func worthWaiting(p Payment, cheaper []Option, fee ln.Msat, left time.Duration) (Decision, bool) {
	if fee-cheaper[0].Fee < p.MinSaving {
		return Decision{}, false
	}
	var (
		saving, bestPart, bestChance float64
		best                         Option
		unknown                      *Option
		noneYet                      = 1.0
	)
	for i, option := range cheaper {
		chance, known := 0.0, false
		if option.Availability == Short && option.Chance != nil {
			chance, known = option.Chance(left)
		}
		if !known {
			if unknown == nil && fee-option.Fee >= p.MinSaving {
				unknown = &cheaper[i]
			}
			continue
		}
		part := noneYet * chance * float64(fee-option.Fee)
		if part > bestPart {
			best, bestPart, bestChance = option, part, chance
		}
		saving += part
		noneYet *= 1 - chance
	}
	if saving > 0 && saving >= float64(p.MinSaving) {
		return wait(CodeCheaperRoute, "channel %s would cost %s instead of %s, and has a %s chance of a refill in the %s left",
			best.Channels[0], best.Fee, fee, percent(bestChance), units.FormatDuration(left)), true
	}
	if unknown == nil {
		return Decision{}, false
	}
	code, why := CodeLittleHistory, "there is too little history to say when it will refill"
	switch unknown.Availability {
	case Offline:
		code, why = CodePeerOffline, obstacle(*unknown)
	case Busy:
		code, why = CodeBusy, obstacle(*unknown)
	}
	return wait(code, "channel %s would cost %s instead of %s, but %s", unknown.Channels[0], unknown.Fee, fee, why), true
}

// percent never rounds a forecast into a certainty.
func percent(chance float64) string {
	if chance < 0.01 {
		return "less than 1%"
	}
	return fmt.Sprintf("%.0f%%", min(100*chance, 99))
}

func wait(code Code, format string, args ...any) Decision {
	return Decision{Action: Wait, Reason: Reason{code, fmt.Sprintf(format, args...)}}
}
