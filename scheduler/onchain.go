package scheduler

import (
	"fmt"
	"time"

	"github.com/lnpatience/patience/ln"
)

// Fallback amends what Decide has said of a payment that may also go on chain,
// for at most fee. It reports whether to send it there. That happens only from
// the last call, and only if no open route is as cheap, or the routes keep failing.
func Fallback(p Payment, options []Option, lightning Decision, fee ln.Msat, now time.Time) (Decision, bool) {
	m, sending := survey(p, options), lightning.Action == Send
	hold := func(code Code, until time.Time, text string) (Decision, bool) {
		if until.After(p.Deadline) {
			until = p.Deadline
		}
		return Decision{Reason: Reason{code, text}, Until: until}, false
	}
	switch {
	case lightning.Action == Expire, sending && p.TargetFee != nil && lightning.FeeLimit <= *p.TargetFee:
		return lightning, false
	case fee > p.MaxFee:
		if !sending {
			lightning.Reason.Text += fmt.Sprintf("; on chain would cost %s, above the cap", fee)
		}
		return lightning, false
	case m.open >= 0 && options[m.open].Fee <= fee && p.Failures.late < lateFailuresAtQuote:
		return lightning, false
	case m.open < 0 && sending && p.Failures.late == 0:
		// There is no quote, but lnd may find a route that beats the chain.
		lightning.FeeLimit = fee
		lightning.Reason.Text = fmt.Sprintf("no route could be priced, so lnd searches under the on-chain fee of %s", fee)
		return lightning, false
	case !p.Late(now):
		return hold(CodeOnchain, p.LastCall, fmt.Sprintf("it goes on chain for about %s at its last call, unless a cheaper route opens", fee))
	case p.Failures.count > 0 && p.Failures.feeLimit == fee && now.Before(p.retryAt()):
		return hold(CodeBackoff, p.retryAt(), "the last attempt failed: "+p.Failures.cause)
	default:
		return Decision{Action: Send, FeeLimit: fee,
			Reason: Reason{CodeOnchain, fmt.Sprintf("no route is cheaper; sending on chain at a fee of up to %s", fee)}}, true
	}
}
