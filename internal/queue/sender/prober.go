package sender

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// slowestCleanUp is the longest pause between two tries to delete a probe's record.
const slowestCleanUp = time.Minute

// ProbingNode is what a Prober needs of lnd.
type ProbingNode interface {
	SendToRoute(context.Context, lndclient.RouteRequest, func(lndclient.Payment)) (lndclient.Payment, error)
	Track(context.Context, ln.Hash, func(lndclient.Payment)) (lndclient.Payment, error)
	Delete(context.Context, ln.Hash) error
	RefreshChannels(context.Context) error
}

// Prober sends HTLCs that nobody can settle, since their hashes are random. Each hash is
// on disk first, so that lnd's record of it is deleted even after a crash.
type Prober struct {
	desk    *book.Desk
	lessons *Lessons
	node    ProbingNode
	wake    func(*book.Entry)
	// leftovers lists an earlier run's.
	leftovers []ln.Hash
}

// NewProber returns one that tells wake of each payment whose probe has ended.
func NewProber(desk *book.Desk, lessons *Lessons, node ProbingNode, wake func(*book.Entry)) (*Prober, error) {
	leftovers, err := lessons.store.Probes()
	return &Prober{desk, lessons, node, wake, leftovers}, err
}

// Resume cleans up after an earlier run.
func (p *Prober) Resume() {
	for _, hash := range p.leftovers {
		m := p.lessons.market
		claim := m.Funds.Adopt(hash, true, p.desk.Now().Add(m.AttemptTimeout))
		m.HTLCs.Probes++
		p.desk.Go(func() { p.cleanUp(claim, false, func() {}) })
	}
}

// Probe sends one over an offer's way, for a payment in the book.
func (p *Prober) Probe(e *book.Entry, offer market.Offer) error {
	err := p.Sound(&e.Payment, offer, func(htlc *lndclient.HTLC) {
		e.Search = e.Search.AfterProbe(htlc, p.lessons.market.Now)
		p.wake(e)
	}, func() {})
	if err == nil {
		e.Search = e.Search.Probing()
	}
	return err
}

// Sound sends one, and later makes two calls at the desk: answered, with nil if the
// probe is stuck or lost, and gone, once lnd has no record of it.
func (p *Prober) Sound(of *payment.Payment, offer market.Offer, answered func(*lndclient.HTLC), gone func()) error {
	m, request := p.lessons.market, lndclient.RouteRequest{Route: offer.Way.Route}
	_, _ = rand.Read(request.Hash[:])
	_, _ = rand.Read(request.Secret[:])
	if err := p.lessons.store.AddProbe(request.Hash); err != nil {
		return err
	}
	sent, claim := m.Now, m.Funds.Claim(request.Hash, offer, true, m.AttemptTimeout)
	m.HTLCs.Probes++
	m.HTLCs.Spend(m.Now)

	// The payment goes on at the answer, or before that if the probe is stuck.
	var over bool
	goOn := func(htlc *lndclient.HTLC) {
		if !over {
			over = true
			answered(htlc)
		}
	}
	p.desk.Beside(m.AttemptTimeout, func() {
		result, err := p.node.SendToRoute(p.desk.Ctx, request, func(lndclient.Payment) {})
		// Without fresh balances, the next step only waits for lnd's own report.
		_ = p.node.RefreshChannels(p.desk.Ctx)
		p.desk.Tell(func() {
			if err != nil {
				goOn(nil)
				return
			}
			p.lessons.back(claim)
			p.lessons.learn(of, result.Trail, true, claim.Beside, sent)
			goOn(&result.Trail.HTLCs[0])
		})
		p.cleanUp(claim, err == nil, gone)
	}, func() {
		p.desk.Tell(func() {
			p.lessons.save(nil)
			goOn(nil)
		})
	})
	return nil
}

// cleanUp deletes lnd's record of a probe, once that has ended.
func (p *Prober) cleanUp(claim *market.Claim, ended bool, gone func()) {
	hash := claim.Hash
	for pause := requestGrace; ended || p.desk.Sleep(pause); pause, ended = min(2*pause, slowestCleanUp), false {
		_, err := p.node.Track(p.desk.Ctx, hash, func(lndclient.Payment) {})
		if !ended && (err == nil || errors.Is(err, lndclient.ErrUnknownPayment)) {
			p.desk.Tell(func() { p.lessons.back(claim) })
		}
		if err == nil {
			err = p.node.Delete(p.desk.Ctx, hash)
		}
		if (err == nil || errors.Is(err, lndclient.ErrUnknownPayment)) && p.lessons.store.DropProbe(hash) == nil {
			p.desk.Tell(func() {
				p.lessons.market.HTLCs.Probes--
				gone()
			})
			return
		}
	}
}
