package campaign

import (
	"context"
	"errors"
)

// holdAtHub has the cheap hub keep every HTLC. Once one is stuck there, other payments
// must get through by the dear hub.
func (s scene) holdAtHub(ctx context.Context) error {
	const baits, followers = 3, 5
	usual := s.daemon.Flags
	defer func() { s.daemon.Flags = usual }()
	s.daemon.Flags = append([]string{"--queue.attempttimeout=5s"}, usual...)
	if err := errors.Join(s.submitters.Wait(), s.killDaemon(ctx)); err != nil {
		return err
	}
	s.release()
	s.holds = append(s.holds, s.bob.HoldAll())
	send := func(outcomes ...string) (stuck bool, err error) {
		o, err := s.patient(ctx, keysendKind)
		if err != nil {
			return false, err
		}
		o.request.TargetFee = feeLimit(ampleCap)
		if err := s.queue(ctx, o); err != nil {
			return false, err
		}
		p, err := s.await(ctx, o, outcomes...)
		return p.GetReasonCode() == "stuck", err
	}
	// An earlier round's failures can keep the daemon from the hub for a while.
	for range baits {
		stuck, err := send("paid", "stuck")
		if err != nil {
			return err
		}
		if !stuck {
			continue
		}
		for range followers {
			if _, err := send("paid"); err != nil {
				return err
			}
			s.report.pastHub++
		}
		break
	}
	s.daemon.Flags = usual
	return s.killDaemon(ctx)
}
