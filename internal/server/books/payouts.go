package books

import (
	"cmp"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/files/payouts"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/patiencerpc"
)

// Request asks for a list's good rows.
func Request(list *payouts.List, batch string, retry, onchain bool) *patiencerpc.PayBatchRequest {
	request := &patiencerpc.PayBatchRequest{Batch: strings.TrimSpace(batch)}
	for _, p := range list.Payouts {
		payment := &patiencerpc.PayRequest{
			Payee: p.Payee, AmountMsat: int64(p.Amount), WithinSeconds: int64(p.Within / time.Second), MaxFee: FeeLimit(p.Cap),
			Label: p.Label, IdempotencyKey: p.Key, Retry: retry, FallbackOnchain: *cmp.Or(p.Onchain, &onchain),
			TargetFee: FeeLimit(p.Target), MinInstalmentMsat: int64(p.MinInstalment), Comment: p.Comment, Avoid: p.Avoid, Out: p.Out, Coalition: p.Coalition,
		}
		if !p.Deadline.IsZero() {
			payment.DeadlineUnix = p.Deadline.Unix()
		}
		request.Payments = append(request.Payments, payment)
	}
	return request
}

// FeeLimit is nil for no fee.
func FeeLimit(fee *units.Fee) *patiencerpc.FeeLimit {
	if fee == nil {
		return nil
	}
	if ppm, isRate := fee.Rate(); isRate {
		return &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Ppm{Ppm: ppm}}
	}
	return &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Msat{Msat: int64(fee.Of(0))}}
}
