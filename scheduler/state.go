// Package scheduler holds the states of a patient payment and the rule for when
// to send it. It does no I/O, so a simulation runs the same code as the daemon.
//
// A payment has one option for each of our channels, priced as if that channel
// were full, and one for each cheaper route that a stranger's channel closes. It
// goes through the cheapest open option once no cheaper one is worth waiting for,
// or at the last call before its deadline.
package scheduler

// State is where a payment stands.
type State string

// The states of a payment.
const (
	// Waiting means that no HTLC of the payment is outstanding.
	Waiting State = "waiting"
	// Sending means that one may be. Only lnd's word ends this state.
	Sending   State = "sending"
	Paid      State = "paid"
	Expired   State = "expired"
	Failed    State = "failed"
	Cancelled State = "cancelled"
)

// Final reports whether the daemon has finished with the payment.
func (s State) Final() bool { return s != Waiting && s != Sending }

// CanBecome reports whether a payment may go from s to next.
func (s State) CanBecome(next State) bool {
	switch s {
	case Waiting:
		return true
	case Sending:
		return next != Expired && next != Cancelled
	case Paid:
		return false
	default:
		// The user asked for a retry, or lnd turned out to have paid it.
		return next == Waiting || next == Paid
	}
}

// Reason says why a payment is in its state.
type Reason struct {
	Code Code
	// Text is a sentence for the operator. Its wording may change.
	Text string
}

// Code names a kind of reason, for programs.
type Code string

// Why a payment waits.
const (
	CodeQueued             Code = "queued"
	CodeCheaperRoute       Code = "cheaper_route"
	CodeLittleHistory      Code = "little_history"
	CodePeerOffline        Code = "peer_offline"
	CodeBusy               Code = "busy"
	CodeOverCap            Code = "over_cap"
	CodeNoLiquidity        Code = "no_liquidity"
	CodeBackoff            Code = "backoff"
	CodeLndUnavailable     Code = "lnd_unavailable"
	CodeCoalition          Code = "coalition"
	CodeReleased           Code = "released"
	CodeFetchingInvoice    Code = "fetching_invoice"
	CodeInvoiceUnavailable Code = "invoice_unavailable"
	CodePaused             Code = "paused"
	CodeBudget             Code = "budget"
	CodeSearching          Code = "searching"
	CodePayeeOffline       Code = "payee_offline"
	CodeInstalment         Code = "instalment"
	CodeThrottled          Code = "throttled"
	CodeClock              Code = "clock"
	CodeEdited             Code = "edited"
	CodeStoreError         Code = "store_error"
)

// Why a payment is being sent.
const (
	CodeBestRoute    Code = "best_route"
	CodeTargetMet    Code = "target_met"
	CodeSmallSaving  Code = "small_saving"
	CodeLastCall     Code = "last_call"
	CodeSendNow      Code = "send_now"
	CodeNoQuote      Code = "no_quote"
	CodeCoalitionLeg Code = "coalition_leg"
	CodeOnchain      Code = "onchain"
	CodeStuck        Code = "stuck"
)

// Why a payment has ended.
const (
	CodePaid           Code = "paid"
	CodePaidElsewhere  Code = "paid_elsewhere"
	CodeDeadline       Code = "deadline"
	CodeCancelled      Code = "cancelled"
	CodeNotNeeded      Code = "not_needed"
	CodeWithdrawn      Code = "withdrawn"
	CodeRejected       Code = "rejected"
	CodeOutcomeUnknown Code = "outcome_unknown"
)
