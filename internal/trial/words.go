package trial

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// Verdict says in a sentence what a trial is doing, or what it has shown.
func Verdict(t store.Trial) string {
	switch {
	case t.State == store.TrialUntested:
		return "it could not be tested: " + t.Reason
	case t.State == store.TrialNoRoute && t.LndChecked:
		return "Patience would have missed a payment that lnd could make at the start: " + t.Reason
	case t.State != store.TrialDone:
		return t.Reason
	case t.LndFee == nil:
		return "there is no price of lnd's to compare with: " + t.LndNote
	}
	var verdict string
	switch saving := units.Rounded(*t.LndFee - *t.Fee); {
	case saving > 0:
		verdict = fmt.Sprintf("Patience would save %s", saving)
	case saving < 0:
		verdict = fmt.Sprintf("Patience would pay %s more than lnd", -saving)
	default:
		verdict = "Patience would save nothing, since lnd finds the same price"
	}
	if t.Waited {
		verdict += ", after a wait of " + units.FormatDuration(max(t.Finished.Sub(t.Started), time.Second))
	}
	if t.Reason != "" {
		verdict += "; " + t.Reason
	}
	if !t.LndChecked {
		verdict += "; lnd's price is only a quote: " + t.LndNote
	}
	return verdict
}

// latest leaves out the trials that a later one repeats.
func latest(all []store.Trial) (kept []store.Trial) {
	type payment struct {
		payee  string
		to     ln.ChannelID
		amount ln.Msat
		paidAt int64
	}
	seen := map[payment]bool{}
	for _, t := range slices.Backward(all) {
		if p := (payment{t.Payee, t.To, t.Amount, t.PaidAt.UnixMilli()}); !seen[p] && t.State != store.TrialStopped {
			seen[p], kept = true, append(kept, t)
		}
	}
	return kept
}

// Summary sets each payment's latest trial against lnd if it has both prices, and counts the others.
func Summary(all []store.Trial) string {
	var amount, lnds, ours, byWaiting ln.Msat
	var compared, cheaper, dearer, quoted int
	others := map[store.TrialState]int{}
	for _, t := range latest(all) {
		if t.State != store.TrialDone || t.LndFee == nil {
			others[t.State]++
			continue
		}
		if compared, amount, lnds, ours = compared+1, amount+t.Amount, lnds+*t.LndFee, ours+*t.Fee; t.AtOnce != nil {
			byWaiting += *t.AtOnce - *t.Fee
		} else {
			byWaiting += *t.LndFee - *t.Fee
		}
		if *t.Fee < *t.LndFee {
			cheaper++
		} else if *t.Fee > *t.LndFee {
			dearer++
		}
		if !t.LndChecked {
			quoted++
		}
	}
	var sentences []string
	say := func(applies bool, format string, args ...any) {
		if applies {
			sentences = append(sentences, fmt.Sprintf(format, args...))
		}
	}
	say(compared > 0, "For the %d that can be compared, lnd would pay %s and Patience %s.", compared, units.FormatFee(lnds, amount), units.FormatFee(ours, amount))
	say(compared > 0 && lnds <= ours, "Patience would save you nothing on these.")
	say(cheaper+dearer > 0, "The choice of route %s, and waiting %s.", units.SavedOrLost(lnds-ours-byWaiting), units.SavedOrLost(byWaiting))
	say(compared > 1, "Patience is cheaper for %d, and dearer for %d.", cheaper, dearer)
	say(cheaper > 1, "Probes use up no balance, so real payments that share a cheap channel would save less.")
	say(quoted > 0, "For %d, lnd's price is only a quote.", quoted)
	say(others[store.TrialDone] > 0, "%d found a route, but no price of lnd's.", others[store.TrialDone])
	say(others[store.TrialNoRoute] > 0, "%d found no route under the cap.", others[store.TrialNoRoute])
	say(others[store.TrialUntested] > 0, "%d could not be tested.", others[store.TrialUntested])
	open := others[store.TrialQueued] + others[store.TrialRunning]
	say(open > 0, "%d still to finish.", open)
	return strings.Join(sentences, " ")
}
