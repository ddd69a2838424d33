package campaign

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

// Report is how a campaign went. It prints as Markdown.
type Report struct {
	// Findings are the promises that were broken.
	Findings []string
	// Accepted counts the payments that the daemon took, and Paid those that it paid.
	Accepted, Paid int

	outcomes map[kind]map[outcome]int
	// lastWaits counts the payments that expired despite an ample cap, by why they last waited.
	lastWaits                  map[string]int
	faults                     map[string]int
	batched, retried, stranded int
	inParts, instalments       int
	// pastHub counts the payments that went round a hub while it held an HTLC.
	pastHub       int
	resubmissions int64
	// Purchases counts the instalments that the rule bought, for ruleFees of its ruleBudget.
	Purchases                int
	ruleFees, ruleBudget     ln.Msat
	secrets, logLines, files int
}

type outcome string

const (
	paidByLightning outcome = "Paid"
	paidOnChain     outcome = "Paid on chain"
	cancelled       outcome = "Cancelled"
	expiredAtCap    outcome = "Expired, low cap"
	expired         outcome = "Expired otherwise"
	failed          outcome = "Failed"
	refused         outcome = "Refused"
)

var outcomes = []outcome{paidByLightning, paidOnChain, cancelled, expiredAtCap, expired, failed, refused}

func (r *Report) find(during string, err error) {
	if err != nil {
		r.Findings = append(r.Findings, during+": "+err.Error())
	}
}

func (r *Report) count(orders []*order, payments []*patiencerpc.Payment) {
	r.outcomes = map[kind]map[outcome]int{}
	for _, k := range paymentKinds {
		r.outcomes[k] = map[outcome]int{}
	}
	for _, o := range orders {
		i := slices.IndexFunc(payments, func(p *patiencerpc.Payment) bool { return p.Id == o.id })
		if i < 0 {
			r.outcomes[o.kind][refused]++
			continue
		}
		r.outcomes[o.kind][o.outcome(payments[i])]++
		r.Accepted, r.instalments = r.Accepted+1, r.instalments+len(payments[i].Instalments)
		if payments[i].State == patiencerpc.State_STATE_PAID {
			r.Paid++
		}
		if payments[i].Attempts > 1 {
			r.retried++
		}
		if o.batched {
			r.batched++
		}
	}
}

func (c *campaign) explainExpiries(ctx context.Context) error {
	c.report.lastWaits = map[string]int{}
	for _, o := range c.orders {
		if o.id == "" {
			continue
		}
		p, err := c.daemon.Client.GetPayment(ctx, &patiencerpc.PaymentRef{Id: o.id})
		if err != nil {
			return fmt.Errorf("asking for %s: %w", o, err)
		}
		if o.outcome(p) == expired {
			c.report.lastWaits[p.History[len(p.History)-2].ReasonCode]++
		}
	}
	return nil
}

func (o *order) outcome(p *patiencerpc.Payment) outcome {
	switch {
	case p.Txid != "" && p.State == patiencerpc.State_STATE_PAID:
		return paidOnChain
	case p.State == patiencerpc.State_STATE_PAID:
		return paidByLightning
	case p.State == patiencerpc.State_STATE_CANCELLED:
		return cancelled
	case p.State != patiencerpc.State_STATE_EXPIRED:
		return failed
	case o.lowCap:
		return expiredAtCap
	default:
		return expired
	}
}

// Faults counts the faults that landed.
func (r *Report) Faults() (total int) {
	for _, times := range r.faults {
		total += times
	}
	return total
}

func (r *Report) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%d payments accepted, %d paid, %d in batches, %d with more than one attempt, %d stranded by lnd; %d calls repeated after an error.\n",
		r.Accepted, r.Paid, r.batched, r.retried, r.stranded, r.resubmissions)
	fmt.Fprintf(&text, "lnd settled %d in several parts, and %d instalments. %d went round a hub that held HTLCs.\n", r.inParts, r.instalments, r.pastHub)
	fmt.Fprintf(&text, "A rule bought %d times, for %s of its budget of %s.\n", r.Purchases, r.ruleFees, r.ruleBudget)
	fmt.Fprintf(&text, "%d faults, %d findings; %d secrets sought in %d lines of log; %d modes checked.\n\n| Kind |",
		r.Faults(), len(r.Findings), r.secrets, r.logLines, r.files)
	for _, o := range outcomes {
		fmt.Fprintf(&text, " %s |", o)
	}
	text.WriteString("\n| --- |" + strings.Repeat(" ---: |", len(outcomes)))
	for _, k := range paymentKinds {
		fmt.Fprintf(&text, "\n| %s |", k)
		for _, o := range outcomes {
			fmt.Fprintf(&text, " %d |", r.outcomes[k][o])
		}
	}
	fmt.Fprintf(&text, "\n\nThose that expired otherwise last waited for: %v", r.lastWaits)
	text.WriteString("\n\n| Fault | Times |\n| --- | ---: |\n")
	for _, f := range faults {
		fmt.Fprintf(&text, "| %s | %d |\n", f.name, r.faults[f.name])
	}
	return text.String()
}
