package queue

import (
	"cmp"
	"fmt"
	"math/bits"
	"strings"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/scheduler"
)

const (
	maxPieces = 1000
	// keptShare is how much dearer the size that has an invoice may be than the best.
	keptShare = 1.2
)

// share is floor(sum × part / whole), at most all bitcoin.
func share(sum, part, whole ln.Msat) ln.Msat {
	high, low := bits.Mul64(uint64(sum), uint64(part))
	if high >= uint64(whole) {
		return ln.MaxAmount
	}
	low, _ = bits.Div64(high, low, uint64(whole))
	return ln.Msat(min(low, uint64(ln.MaxAmount)))
}

// amount is what the next attempt delivers.
func (e *entry) amount() ln.Msat { return cmp.Or(e.Piece, e.Amount-e.Sent) }

// feeCap is that attempt's share of what is left of the cap.
func (e *entry) feeCap() ln.Msat { return e.shareOf(max(e.MaxFee-e.Fee, 0)) }

func (e *entry) shareOf(sum ln.Msat) ln.Msat {
	if e.Piece == 0 {
		return sum
	}
	return share(sum, e.Piece, max(e.Amount-e.Sent, e.Piece))
}

func setInstalments(e *entry, req Request, _ *payee.Payee) (string, error) {
	switch {
	case req.MinPiece == 0:
		return "", nil
	case !e.is().instalments || e.Address != "":
		return "", errorOf(ErrInvalid, "only a Lightning address, an LNURL, a keysend or a rebalance can go in instalments; an invoice is paid once, though it may be split")
	case req.MinPiece < ln.Sat || req.MinPiece > e.Amount:
		return "", errorOf(ErrInvalid, "an instalment must be from 1 sat to the whole %s", e.Amount)
	case e.Amount/req.MinPiece > maxPieces:
		return "", errorOf(ErrInvalid, "instalments of %s could number more than %d; raise --instalments to %s", req.MinPiece, maxPieces, e.Amount/maxPieces)
	}
	e.MinPiece = req.MinPiece
	return "", nil
}

// sizes lists those that the next piece may have, largest first. Each leaves nothing,
// or enough for another.
func (m *market) sizes(e *entry) (sizes []ln.Msat) {
	left, least := m.left(e), max(e.MinPiece, e.fetch.takes.Least)
	most := cmp.Or(e.fetch.takes.Most, left)
	if left <= most || left < 2*least {
		sizes = append(sizes, left)
	}
	for size := min(left/2, most); size-size%ln.Sat > least; size /= 2 {
		sizes = append(sizes, size-size%ln.Sat)
	}
	if left >= 2*least {
		sizes = append(sizes, least)
	}
	return sizes
}

// assessPiece asks whether even the smallest piece is worth sending, since that is the
// likeliest to gain by a wait. If it is, the size with the lowest rate goes.
func (q *Queue) assessPiece(e *entry, everything bool) *assessment {
	sizes := q.market.sizes(e)
	if q.market.now.Before(e.search.keepPiece) && e.Piece > 0 {
		// A request for that size may yet reach lnd.
		sizes = []ln.Msat{e.Piece}
	}
	e.Piece = sizes[len(sizes)-1]
	small := q.weigh(e, everything)
	if small.decision.Action != scheduler.Send || small.quotes[small.decision.Option].hope != nil {
		return small
	}
	smallest := e.Piece
	if e.Piece = q.bestSize(e, sizes, small); e.Piece != smallest {
		// A larger piece can have a wait of its own.
		if large := q.weigh(e, everything); large.decision.Action == scheduler.Send {
			return large
		}
	}
	e.Piece = smallest
	return small
}

func (q *Queue) bestSize(e *entry, sizes []ln.Msat, small *assessment) ln.Msat {
	late := e.terms(q.cfg.Queue).Late(q.market.now)
	best, lowest := e.Piece, -1.0
	if small.plan != nil {
		lowest = float64(small.plan.Weight()) / float64(e.Piece)
	}
	smallest := e.Piece
	for _, e.Piece = range sizes {
		if late && best != smallest && e.Piece < sizes[0]/4 {
			// Time is too short for many pieces.
			break
		}
		var survey route.Survey
		question := q.question(e)
		q.cfg.Node.ReadGraph(func(g *graph.Graph) { survey = q.knowledge.Survey(g, question) })
		if survey.Best < 0 {
			continue
		}
		way := survey.Ways[survey.Best]
		rate := float64(way.Weight()+question.HTLCPrice) / float64(e.Piece)
		if e.Invoice != "" && e.invoice.Amount == e.Piece {
			rate /= keptShare
		}
		if _, barred := q.barrier(e, way.Fee); !barred && (lowest < 0 || rate < lowest) {
			best, lowest = e.Piece, rate
		}
	}
	if len(small.quotes[small.decision.Option].parts) == 0 && late && !e.search.lndTried {
		// lnd's turn is too short for pieces.
		return sizes[0]
	}
	return best
}

// markPiece records an instalment, and with it the hash that the next one gets.
func (q *Queue) markPiece(e *entry, result lndclient.Payment, filled store.Channels) error {
	piece := store.Piece{
		Time: q.market.now, Amount: cmp.Or(result.Amount, e.amount()), Fee: result.Fee,
		Hash: e.Hash, Preimage: result.Preimage, Invoice: e.Invoice, Action: e.Action, Filled: filled, Routes: settledRoutes(result.Trail),
	}
	err := q.commitWith(e, func(p *store.Payment) {
		p.Sent, p.Fee, p.Piece, p.Filled = p.Sent+piece.Amount, p.Fee+piece.Fee, 0, p.Filled.With(filled.List()...)
		p.Hash, p.Preimage, p.Invoice, p.Action = ln.Hash{}, ln.Preimage{}, "", ""
		switch {
		case p.Sent >= p.Amount:
			p.State, p.Reason = scheduler.Paid, scheduler.Reason{Code: scheduler.CodePaid, Text: fmt.Sprintf("paid in instalments, with fees of %s", p.Fee) + q.filledText(*p)}
			return
		case p.State.Final():
			p.Reason.Text = "an instalment reached lnd after it had ended"
		default:
			p.State, p.Reason = scheduler.Waiting, scheduler.Reason{Code: scheduler.CodeInstalment,
				Text: fmt.Sprintf("an instalment of %s went for %s, and %s is left", piece.Amount, piece.Fee, p.Amount-p.Sent)}
		}
		if e.is().ownPreimage {
			newPreimage(p)
		}
	}, func(p store.Payment) error { return q.cfg.Store.SavePiece(p, piece) })
	if err == nil {
		s := e.search
		e.search = searching{hurriedAt: s.hurriedAt, sendAfter: s.sendAfter, probing: s.probing}
		e.failures, e.split.basis, e.decideAt, e.danger = scheduler.Failures{}, planBasis{}, time.Time{}, danger{}
	}
	return err
}

// endedShort says how much of a payment went, where its reason says that nothing did.
func (q *Queue) endedShort(p store.Payment) string {
	return fmt.Sprintf("%s of %s went, with fees of %s%s; %s", p.Sent, p.Amount, p.Fee, q.filledText(p),
		strings.Replace(p.Reason.Text, "nothing was paid", "nothing more was paid", 1))
}

// continueFrom makes a retry go on where a payment in instalments has stopped.
func (e *entry) continueFrom(old store.Payment) error {
	switch {
	case old.Sent == 0:
		return nil
	case e.Amount != old.Amount:
		return errorOf(ErrInvalid, "payment %s has sent %s of %s; give that whole amount, and the retry sends the rest", old.ID, old.Sent, old.Amount)
	case e.MaxFee < old.Fee:
		return errorOf(ErrInvalid, "payment %s has spent %s on fees, which its cap must cover", old.ID, old.Fee)
	}
	e.Fee, e.Filled, e.MinPiece = old.Fee, old.Filled, cmp.Or(e.MinPiece, old.Amount-old.Sent)
	return nil
}
