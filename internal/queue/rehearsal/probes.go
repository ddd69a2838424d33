package rehearsal

import (
	"context"
	"fmt"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/sender"
	"github.com/lnpatience/patience/internal/queue/strategy"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
)

// lndsTries bounds lnd's search on a network that answers faster than the time runs out.
const lndsTries = 100

// heldFor is how long the proof of one part of a split stands.
const heldFor = 5 * time.Minute

type outcome int

const (
	// later means that it has waited for room, and that what it meant to try is out of date.
	later outcome = iota
	arrived
	failed
	unprobeable
)

// answer is what came of probing the routes of one attempt.
type answer struct {
	outcome outcome
	cause   string
	taught  bool
}

// sound runs at the desk, as does answered.
func (r *run) sound(offer market.Offer, answered func(*lndclient.HTLC)) bool {
	err := r.prober.Sound(&r.e.Payment, offer, answered, func() {
		r.lingering--
		r.wake()
	})
	if err != nil {
		r.end(store.TrialUntested, "no probe is sent while the database cannot be written: %s", err)
		r.wake()
		return false
	}
	r.found.HTLCs, r.lingering = r.found.HTLCs+1, r.lingering+1
	return true
}

// scout sends one of the search's own probes.
func (r *run) scout(offer market.Offer) {
	answered := func(htlc *lndclient.HTLC) {
		r.e.Search = r.e.Search.AfterProbe(htlc, r.market.Now)
		r.wake()
	}
	if r.sound(offer, answered) {
		r.e.Search = r.e.Search.Probing()
	}
}

// try probes ways one after another, until one does not reach the payee.
func (r *run) try(ways []route.Way) answer {
	for i := range ways {
		if len(ways) > 1 && r.held(&ways[i]) {
			continue
		}
		if a := r.probe(&ways[i]); a.outcome != arrived {
			return a
		}
	}
	return answer{outcome: arrived}
}

// held reports whether a part has just been seen to work. The payee would hold it while the others are replaced.
func (r *run) held(part *route.Way) (held bool) {
	r.do(func(m *market.View) {
		held = !part.Seen.IsZero() && m.Known.CarriedSince(part.Route, m.Now.Add(-heldFor))
	})
	return held
}

func (r *run) probe(way *route.Way) answer {
	var step strategy.Step
	answers := make(chan answer, 1)
	r.do(func(m *market.View) {
		switch step = strategy.Check(r.e.Payment, r.e.Search, m, way); step.Action {
		case strategy.Wait:
			r.e.Reason, r.found.Reason = step.Reason, step.Reason.Text
			r.sleepUntil(step)
		case strategy.Probe:
			r.sound(step.Probes[0], func(htlc *lndclient.HTLC) { answers <- r.read(htlc) })
		}
	})
	switch {
	case !r.goesOn():
		return answer{outcome: later}
	case step.Action == strategy.End:
		return answer{outcome: unprobeable, cause: step.Reason.Text}
	case step.Action == strategy.Wait:
		r.sleep()
		return answer{outcome: later}
	}
	select {
	case a := <-answers:
		return a
	case <-r.ctx.Done():
		return answer{outcome: later}
	}
}

func (r *run) read(htlc *lndclient.HTLC) answer {
	switch {
	case htlc == nil:
		return answer{outcome: failed, cause: "a probe got no answer"}
	case htlc.Answer == lndclient.UnknownHash:
		return answer{outcome: arrived}
	default:
		return answer{failed, r.market.DescribeMiss(*htlc), route.Teaches(*htlc)}
	}
}

// searchAsLnd does what lnd does with a payment: it takes lnd's first choice, and asks again
// after each failure, of which mission control has heard. It returns the last routes.
func (r *run) searchAsLnd(feeLimit ln.Msat, until time.Time) ([]graph.Route, answer) {
	var taught bool
	for tries := 0; ; tries++ {
		var ask func(context.Context) ([]graph.Route, error)
		var over bool
		r.do(func(m *market.View) {
			ask, over = sender.LndsRoutes(r.lnd, m, &r.e.Payment, feeLimit), tries == lndsTries || tries > 0 && m.Now.After(until)
		})
		if r.err != nil {
			return nil, answer{}
		}
		routes, err := ask(r.ctx)
		switch {
		case err != nil:
			return nil, answer{outcome: failed, cause: err.Error()}
		case len(routes) == 0 && tries == 0:
			return nil, answer{outcome: failed, cause: "lnd knows no route under the cap"}
		case len(routes) == 0 || over:
			return nil, answer{failed, fmt.Sprintf("lnd gave up after %d of its routes had failed", tries), taught}
		}
		ways := make([]route.Way, len(routes))
		r.do(func(m *market.View) {
			for i := range routes {
				ways[i] = m.Known.Foreign(routes[i], m.Now)
			}
		})
		result := r.try(ways)
		if taught = taught || result.taught; result.outcome != failed {
			return routes, result
		}
	}
}

// priceLnd comes before our own search, which would teach mission control what lnd does not know.
// It goes on past lnd's usual timeout, as an operator would by paying again.
func (r *run) priceLnd() {
	var routes []graph.Route
	var result answer
	for result.outcome == later && r.goesOn() && r.desk.Now().Before(r.e.Deadline) {
		now := r.desk.Now()
		routes, result = r.searchAsLnd(r.e.MaxFee, now.Add(r.e.Deadline.Sub(now)/4))
	}
	r.do(func(m *market.View) { r.e.Created = m.Now })
	if result.outcome == later {
		return
	}
	r.found.LndFee, r.found.LndChecked, r.found.LndNote = strategy.FeeOf(routes), result.outcome == arrived && len(routes) == 1, result.cause
	if result.outcome == arrived && len(routes) > 1 {
		r.found.LndNote = fmt.Sprintf("lnd would need %d parts, which worked one by one but may not fit together", len(routes))
	}
}
