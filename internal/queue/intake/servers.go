package intake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/lnpatience/patience/internal/payee"
)

// A preview asks so many servers at once, so many of them at one host, and for so long in all.
const (
	askedAtOnce = 32
	askedOfHost = 8
	askingLimit = time.Minute
)

// Ask puts a comment to an LNURL's server, and has it issue no invoice. The error of a
// server that would take payments is a payee.RangeError.
type Ask func(ctx context.Context, endpoint *url.URL, comment string) error

// AskAmount lets the error for a missing amount name the server's. No stranger chooses the amount.
func (s *Submission) AskAmount(ctx context.Context, ask Ask) {
	if s.Err != nil || s.to.Kind != payee.KindLNURL || s.Amount != 0 || s.to.Amount != 0 || s.Retry {
		return
	}
	if err := ask(ctx, s.to.URL, ""); errors.As(err, new(payee.RangeError)) {
		s.amountErr = invalid("%w", err)
	}
}

// AskServers follows a dry run of Admit, beside the desk. A new payment gets an error if its
// server does not know the payee or would refuse the payment, and a notice if it gives no answer.
func AskServers(ctx context.Context, batch []*Submission, ask Ask) {
	type question struct{ payee, comment string }
	askers, hosts := map[question][]*Submission{}, map[string]*semaphore.Weighted{}
	for _, s := range batch {
		if s.Err == nil && !s.Existing && s.to.Kind == payee.KindLNURL {
			q := question{s.to.Text, s.Comment}
			askers[q], hosts[s.to.URL.Host] = append(askers[q], s), semaphore.NewWeighted(askedOfHost)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, askingLimit)
	defer cancel()
	all := semaphore.NewWeighted(askedAtOnce)
	var asking sync.WaitGroup
	for q, same := range askers {
		asking.Go(func() {
			endpoint := same[0].to.URL
			answer := holding(ctx, hosts[endpoint.Host], func() error {
				return holding(ctx, all, func() error { return ask(ctx, endpoint, q.comment) })
			})
			for _, s := range same {
				s.hear(answer)
			}
		})
	}
	asking.Wait()
}

func holding(ctx context.Context, turns *semaphore.Weighted, work func() error) error {
	if err := turns.Acquire(ctx, 1); err != nil {
		return err
	}
	defer turns.Release(1)
	return work()
}

func (s *Submission) hear(answer error) {
	p := &s.Entry.Payment
	refused := errors.As(answer, new(payee.RefusedError))
	if takes, ok := errors.AsType[payee.RangeError](answer); ok {
		if takes.Amount = p.Amount - p.Sent; takes.Amount >= takes.Least && cmp.Or(p.MinPiece, takes.Amount) <= takes.Most {
			return
		}
		answer, refused = fmt.Errorf("the payee's server %w", takes), true
	}
	switch {
	case answer == nil:
	case refused && p.Address == "":
		s.Err = invalid("%w", answer)
	case refused:
		s.notice("it can go only on chain: " + answer.Error())
	case errors.Is(answer, context.DeadlineExceeded):
		s.notice("the payee could not be checked: its server had not answered when the preview's time ran out")
	default:
		s.notice("the payee could not be checked: " + answer.Error())
	}
}
