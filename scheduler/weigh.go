package scheduler

import (
	"cmp"
	"fmt"
	"time"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// CodeDrainRisk is why a payment is sent when waiting would pay, were its route
// sure to stay open.
const CodeDrainRisk Code = "drain_risk"

// weigh sets the open options, of which the first is on offer now, against the
// cheaper closed ones. Both come cheapest first. It decides whether to wait, and
// says why, or why not.
func weigh(p Payment, open, cheaper []Option, left time.Duration) Decision {
	fee := open[0].Fee
	small := fmt.Sprintf("waiting is expected to save less than %s", units.Rounded(p.MinSaving))
	if fee-cheaper[0].Fee < p.MinSaving {
		return Decision{Action: Send, Reason: Reason{CodeSmallSaving, small}}
	}

	pl, rule := newPlan(p, left), p
	var best, unknown *Option
	var bestPart float64
	var guessed bool
	for i, option := range cheaper {
		forecast := option.Chance
		if option.Availability != Short {
			forecast = nil
		}
		refill, known := pl.prospect(option.Fee, forecast, 1-option.Doubt)
		if !known && option.Availability == Short && option.Guess != nil {
			refill, _ = pl.prospect(option.Fee, func(within time.Duration) (float64, bool) { return option.Guess(within), true }, 1-option.Doubt)
			// A guess is too rough to say that the last minutes of a wait are not worth it.
			if float64(fee-option.Fee)*(1-option.Doubt)*option.Guess(max(left, units.Day)) >= float64(p.MinSaving) {
				rule.MinSaving = 0
			}
		} else if !known {
			if unknown == nil && float64(fee-option.Fee)*(1-option.Doubt) >= float64(p.MinSaving) {
				unknown = &cheaper[i]
			}
			continue
		}
		pl.refills = append(pl.refills, refill)
		if part := pl.chance(refill) * float64(fee-option.Fee); part > bestPart {
			best, bestPart, guessed = &cheaper[i], part, !known
		}
	}

	// The risk only counts against waiting, so it is forecast only if waiting could pay.
	pl = pl.withoutDrains()
	tempting := pl.worthWaiting(rule, fee)
	if tempting {
		pl.rungs = nil
		pl.hold(open)
	}
	switch waits := best != nil && pl.worthWaiting(rule, fee); {
	case waits && guessed:
		return Decision{Acceptable: new(pl.acceptable(rule)), Reason: unforecast(*best, fee)}
	case waits:
		chance, _ := best.Chance(left)
		return Decision{Acceptable: new(pl.acceptable(rule)), Reason: Reason{CodeCheaperRoute, fmt.Sprintf("%s, %s likely in time", waitingFor(*best, fee), percent(chance))}}
	case unknown != nil:
		return Decision{Acceptable: new(min(unknown.Fee+p.MinSaving, fee) - 1), Reason: unforecast(*unknown, fee)}
	case tempting:
		danger := "its route may run dry, or its payee go away,"
		if open[0].Drain != nil {
			if chance, known := open[0].Drain(left); known && (chance >= 0.01 || open[0].Risk == nil) {
				danger = fmt.Sprintf("%s has a chance of %s to run dry", open[0].name(), percent(chance))
			}
		}
		return Decision{Action: Send, Reason: Reason{CodeDrainRisk, fmt.Sprintf("%s in the %s left", danger, units.FormatDuration(left))}}
	default:
		return Decision{Action: Send, Reason: Reason{CodeSmallSaving, small}}
	}
}

// unforecast is the reason to wait for an option of which nothing can be foretold.
func unforecast(o Option, fee ln.Msat) Reason {
	code, why := CodeLittleHistory, "there is too little history to say when it will refill"
	switch o.Availability {
	case Offline:
		code, why = CodePeerOffline, obstacle(o)
	case Busy:
		code, why = CodeBusy, obstacle(o)
	case Short:
		if o.Obstacle != "" {
			why = o.Obstacle + ", and " + why
		}
	}
	return Reason{code, waitingFor(o, fee) + ", but " + why}
}

func waitingFor(o Option, fee ln.Msat) string {
	return fmt.Sprintf("waiting for %s: %s instead of %s", cmp.Or(o.Hop, o.name()), units.Rounded(o.Fee), units.Rounded(fee))
}

// percent never rounds a forecast into a certainty.
func percent(chance float64) string {
	if chance < 0.01 {
		return "less than 1%"
	}
	return fmt.Sprintf("%.0f%%", min(100*chance, 99))
}
