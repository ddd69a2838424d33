package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/intake"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

// lookupLimit is the longest that a submission waits for an answer of lnd's.
const lookupLimit = 5 * time.Second

// Row is the answer to one request of a batch.
type Row struct {
	Detail
	Err error
}

// Submit queues a payment, or returns the one that has its invoice or its key.
// A dry run changes nothing, and asks the payee's server whether it would take the payment.
func (q *Queue) Submit(ctx context.Context, req Request, dryRun bool) (Detail, error) {
	s := q.read(ctx, req)
	s.AskAmount(ctx, q.askServer)
	detail, err := q.show(ctx, func() (*book.Entry, error) {
		queued, err := intake.Admit(q.book, []*intake.Submission{s}, dryRun)
		if queued && !s.Existing {
			q.loop.reviewAll(due{Entry: s.Entry})
		}
		return s.Entry, errors.Join(s.Err, err)
	})
	if err == nil && dryRun {
		intake.AskServers(ctx, []*intake.Submission{s}, q.askServer)
		err = s.Err
	}
	if err != nil {
		return Detail{}, err
	}
	if detail.Existing, detail.Notices = s.Existing, s.Notices; !s.Existing {
		detail.Notices = append(detail.Notices, detail.routeWarning...)
	}
	if dryRun && !s.Existing {
		detail.Reason, detail.History, detail.Prices = detail.next, nil, nil
		detail.Reason.Text = strings.Replace(detail.Reason.Text, "; sending ", "; it would be sent ", 1)
	}
	q.priceFallbacks(ctx, &detail)
	return detail, nil
}

// SubmitAll is Submit for a batch, which it queues whole or, if any row has an
// error, not at all. The rows have no options or history. Without a name, it gets one.
func (q *Queue) SubmitAll(ctx context.Context, name string, requests []Request, dryRun bool) (rows []Row, queued bool, err error) {
	switch {
	case len(name) > intake.MaxKey:
		return nil, false, payment.Errorf(ErrInvalid, "the batch's name has %d bytes; the limit is %d", len(name), intake.MaxKey)
	case len(requests) > MaxBatch:
		return nil, false, payment.Errorf(ErrInvalid, "a batch of %d payments is over the limit of %d; split it", len(requests), MaxBatch)
	case name == "" && !dryRun:
		name = q.cfg.Clock.Now().UTC().Format(time.DateOnly) + "-" + string(intake.NewID()[:6])
	}
	batch := make([]*intake.Submission, len(requests))
	for i, req := range requests {
		batch[i] = q.read(ctx, req)
		batch[i].Batch = name
	}
	err = q.desk.Do(ctx, func() (err error) {
		queued, err = intake.Admit(q.book, batch, dryRun)
		for _, s := range batch {
			row, fresh := Row{}, s.Err == nil && !s.Existing
			if s.Err == nil {
				row.Detail = Detail{Payment: s.Entry.Payment.Payment, Existing: s.Existing}
			}
			if fresh && s.MinPiece == 0 {
				s.Notices = append(s.Notices, intake.RouteWarning(q.market, &s.Entry.Payment, s.Entry.Quote, true)...)
			}
			if rows = append(rows, row); fresh && queued {
				q.loop.wakeAs(s.Entry, market.News)
			}
		}
		return err
	})
	if err == nil && dryRun {
		intake.AskServers(ctx, batch, q.askServer)
	}
	details := make([]*Detail, len(rows))
	for i := range rows {
		rows[i].Notices, rows[i].Err, details[i] = batch[i].Notices, batch[i].Err, &rows[i].Detail
	}
	q.priceFallbacks(ctx, details...)
	return rows, queued, err
}

// askServer is an intake.Ask.
func (q *Queue) askServer(ctx context.Context, endpoint *url.URL, comment string) error {
	_, err := q.cfg.Invoices.FetchInvoice(ctx, endpoint, 0, comment)
	return err
}

// read makes the slow checks, for which the desk must not wait.
func (q *Queue) read(ctx context.Context, req Request) *intake.Submission {
	return intake.Read(req, q.cfg.Network, func(hash ln.Hash) (has bool) {
		// If lnd cannot be asked, it refuses a duplicate itself when the time comes.
		if q.cfg.Node.View().Ready {
			ctx, cancel := context.WithTimeout(ctx, lookupLimit)
			defer cancel()
			has, _ = q.cfg.Node.Begun(ctx, hash)
		}
		return has
	})
}

// priceFallbacks asks lnd about the largest of the new payments that may go on chain,
// and lets that fee stand for the others.
func (q *Queue) priceFallbacks(ctx context.Context, details ...*Detail) {
	details = slices.DeleteFunc(details, func(d *Detail) bool { return d.Address == "" || d.Existing || d.State != scheduler.Waiting })
	if view := q.cfg.Node.View(); len(details) == 0 || !view.Ready || view.Forbids(lndclient.Onchain) != "" {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, lookupLimit)
	defer cancel()
	largest := slices.MaxFunc(details, func(a, b *Detail) int { return cmp.Compare(a.Amount, b.Amount) })
	transfer, err := q.cfg.Node.PlanTransfer(ctx, largest.Address, largest.Amount+largest.Surcharge, nil)
	if err != nil {
		largest.Notices = append(largest.Notices, "it cannot go on chain now: "+err.Error())
		return
	}
	for _, d := range details {
		if d.ChainFee = new(transfer.MaxFee + d.Surcharge); *d.ChainFee > d.MaxFee {
			d.Notices = append(d.Notices, fmt.Sprintf("on chain it would cost about %s now, above the cap of %s", *d.ChainFee, d.MaxFee))
		}
	}
}
