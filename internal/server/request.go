package server

import (
	"cmp"
	"time"

	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const maxFeePPM = 1_000_000

func (s *service) readRequest(req *patiencerpc.PayRequest) (queue.Request, error) {
	r := queue.Request{
		Payee: req.Payee, Amount: ln.Msat(req.AmountMsat), Label: req.Label, Comment: req.Comment, IdempotencyKey: req.IdempotencyKey,
		Retry: req.Retry, Coalition: req.Coalition, Onchain: req.FallbackOnchain, MinPiece: ln.Msat(req.MinInstalmentMsat),
		Deadline: readTime(req.DeadlineUnix),
	}
	var withinErr, maxErr, targetErr, fromErr, toErr, floorErr, avoidErr error
	r.Avoid, avoidErr = s.readNodes(req.Avoid)
	r.Within, withinErr = readSeconds(req.WithinSeconds)
	r.MaxFee, maxErr = readFee(req.MaxFee, "cap")
	r.TargetFee, targetErr = readFee(req.TargetFee, "target fee")
	switch {
	case req.Rebalance == nil:
		r.From, fromErr = s.readSources(req.Out)
	case len(req.Out) > 0:
		fromErr = invalid("a rebalance names its own channels to send from; leave out `out`")
	default:
		r.From, fromErr = s.readSources(append([]string{req.Rebalance.FromChannelId}, req.Rebalance.AlsoFromChannelIds...))
		r.Floor, floorErr = readFee(req.Rebalance.Floor, "floor")
		if r.To, toErr = s.readChannel(req.Rebalance.ToChannelId); toErr == nil && req.Rebalance.AmountPpm != 0 {
			r.Amount, toErr = s.readShare(req, r.To)
		}
	}
	return r, cmp.Or(withinErr, maxErr, targetErr, fromErr, toErr, floorErr, avoidErr)
}

// readShare gives a rebalance's share of its channel, in whole sat.
func (s *service) readShare(req *patiencerpc.PayRequest, to ln.ChannelID) (ln.Msat, error) {
	if ppm := req.Rebalance.AmountPpm; ppm < 0 || ppm > maxFeePPM || req.AmountMsat != 0 {
		return 0, invalid("give a rebalance an amount, or else a share of its channel that is at most 100%%")
	}
	channels, err := s.pickChannels(to.String())
	if err != nil {
		return 0, err
	}
	return units.RateFee(req.Rebalance.AmountPpm).Of(channels[0].Capacity) / ln.Sat * ln.Sat, nil
}

func readSeconds(seconds int64) (time.Duration, error) {
	if seconds < 0 || seconds > int64(queue.MaxWithin/time.Second) {
		return 0, invalid("a time of %d seconds is out of range; it must be positive, and at most %s", seconds, units.FormatDuration(queue.MaxWithin))
	}
	return time.Duration(seconds) * time.Second, nil
}

func readFee(fee *patiencerpc.FeeLimit, name string) (*units.Fee, error) {
	switch limit := fee.GetLimit().(type) {
	case *patiencerpc.FeeLimit_Msat:
		if limit.Msat < 0 || ln.Msat(limit.Msat) > ln.MaxAmount {
			return nil, invalid("the %s must be between 0 and %s", name, ln.MaxAmount)
		}
		return new(units.FixedFee(ln.Msat(limit.Msat))), nil
	case *patiencerpc.FeeLimit_Ppm:
		if limit.Ppm < 0 || limit.Ppm > maxFeePPM {
			return nil, invalid("the %s must be between 0 and 100%% of the amount", name)
		}
		return new(units.RateFee(limit.Ppm)), nil
	default:
		return nil, nil
	}
}

// readTime keeps a time within what the store can hold. 0 is none.
func readTime(unix int64) time.Time {
	const far = 1 << 40
	if unix == 0 {
		return time.Time{}
	}
	return time.Unix(min(max(unix, -far), far), 0)
}
