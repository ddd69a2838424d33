package queue

import (
	"context"
	"errors"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// NotePaid takes word of any payment that lnd has completed. It ends a waiting
// payment that was paid by other means, and corrects one that we took for unpaid:
// its request was still on its way, or the store is an old copy.
func (q *Queue) NotePaid(result lndclient.Payment) {
	// Nearly all of a long history is no news, and must not hold up the queue.
	stored, err := q.cfg.Store.ByHash(result.Hash)
	if err == nil && stored.State != scheduler.Paid {
		if stored.State != scheduler.Sending {
			result.Trail = q.trailOf(result.Hash)
		}
		err = q.do(context.Background(), func() error {
			stored, err := q.cfg.Store.ByHash(result.Hash)
			if err != nil {
				return err
			}
			return q.notePaid(stored, result)
		})
	}
	if err != nil && !errors.Is(err, ErrNotFound) && !errors.Is(err, ErrStopped) {
		q.cfg.Log.Error("cannot record a payment that lnd completed", "hash", result.Hash, "error", err)
	}
}

func (q *Queue) notePaid(stored store.Payment, result lndclient.Payment) error {
	if stored.State == scheduler.Sending || stored.State == scheduler.Paid || stored.Hash != result.Hash {
		return nil
	}
	lost := stored.Attempts > 0 && !stored.Acknowledged && result.Fee <= stored.FeeLimit
	return q.markPaid(q.entryOf(stored), result, "", !lost || stored.Coins != "")
}

// trailOf guards no money, so it is nil if lnd does not answer.
func (q *Queue) trailOf(hash ln.Hash) *lndclient.Trail {
	ctx, cancel := context.WithTimeout(context.Background(), lookupLimit)
	defer cancel()
	record, _ := q.cfg.Node.Track(ctx, hash, func(lndclient.Payment) {})
	return record.Trail
}
