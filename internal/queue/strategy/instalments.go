package strategy

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

// keptShare is how much dearer the size that has an invoice may be than the best.
const keptShare = 1.2

// sizes lists those that the next piece may have, largest first. Each leaves nothing,
// or enough for another.
func (t *turn) sizes() (sizes []ln.Msat) {
	if lost := t.s.lostPiece.at(t.m.Now); lost > 0 {
		return []ln.Msat{lost}
	}
	takes := t.s.invoices().takes
	left, least := t.m.Funds.Left(&t.p), max(t.p.MinPiece, takes.Least)
	most := cmp.Or(takes.Most, left)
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

// forPiece is a fresh turn for one size.
func (t *turn) forPiece(size ln.Msat) *turn {
	p := t.p
	p.Piece = size
	return newTurn(p, t.s, t.m, t.depth)
}

func (t *turn) smallestPiece() (*turn, Step) {
	small := t.forPiece(slices.Min(t.sizes()))
	step := small.wanted()
	// A payment that plans or probes may have kept its reason.
	if step.Reason != t.p.Reason && (step.Reason.Code == scheduler.CodeOverCap || forCheaper(step.Reason)) {
		step.Reason.Text = fmt.Sprintf("for an instalment of %s, %s", small.p.Piece, step.Reason.Text)
	}
	return small, step
}

// inInstalments asks whether even the smallest piece is worth sending, since that is the
// likeliest to gain by a wait. If it is, the size with the lowest rate goes.
func (t *turn) inInstalments() (*turn, Step) {
	small, step := t.smallestPiece()
	if step.Action != Send || step.Order.Hope != nil {
		return small, step
	}
	if size := small.bestSize(step.Order); size != small.p.Piece {
		// A larger piece can have a wait of its own.
		large := t.forPiece(size)
		if step := large.wanted(); step.Action == Send {
			return large, step
		}
	}
	return small, step
}

// bestSize is for the turn of the smallest piece, which would go by order.
func (t *turn) bestSize(order Order) ln.Msat {
	sizes := t.sizes()
	if len(order.Parts) == 0 && t.late() && t.s.Phase != Overtime {
		// lnd's turn is too short for pieces.
		return sizes[0]
	}
	best, lowest := t.p.Piece, math.Inf(1)
	if plan := t.board.Plan; plan != nil {
		lowest = float64(plan.Weight()) / float64(best)
	}
	for _, size := range sizes {
		if t.late() && best != t.p.Piece && size < sizes[0]/4 {
			// Time is too short for many pieces.
			break
		}
		piece := t.forPiece(size)
		way := piece.board.Survey(route.Next).BestWay()
		if way == nil {
			continue
		}
		rate := float64(way.Weight()+piece.board.Question.HTLCPrice) / float64(size)
		if t.p.Invoice != "" && t.p.Bill.Amount == size {
			rate /= keptShare
		}
		if _, barred := piece.barrier(way.Fee); !barred && rate < lowest {
			best, lowest = size, rate
		}
	}
	return best
}
