package sender

import (
	"log/slog"
	"sync"
	"time"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/forecast/calibration"
	"github.com/lnpatience/patience/internal/queue/book"
	"github.com/lnpatience/patience/internal/queue/market"
	"github.com/lnpatience/patience/internal/queue/payment"
	"github.com/lnpatience/patience/internal/route"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/lndclient"
)

// Lessons passes the answers to our HTLCs on to the market, and keeps them across restarts.
type Lessons struct {
	store  *store.Store
	market *market.View
	log    *slog.Logger

	recordMu sync.Mutex
	record   calibration.Tally
}

// LoadLessons gives the market what earlier runs have learned.
func LoadLessons(b *book.Book, now time.Time) (*Lessons, error) {
	l := &Lessons{store: b.Store, market: b.Market, log: b.Log}
	beliefs, err := l.store.Beliefs()
	l.market.Known = route.New(beliefs)
	for after := int64(0); err == nil; {
		var page []store.HTLC
		if page, err = l.store.HTLCs("", after, 1000); len(page) == 0 {
			break
		}
		for _, htlc := range page {
			if l.score(htlc); htlc.Answer != string(lndclient.Settled) && now.Sub(htlc.Time) < time.Hour {
				l.market.HTLCs.Spend(htlc.Time)
			}
			after = htlc.Seq
		}
	}
	return l, err
}

// learn takes in and records HTLCs that a payment sent at a time, allowing for what others held
// meanwhile. They guard no money, so a failed write is only logged.
func (l *Lessons) learn(p *payment.Payment, trail *lndclient.Trail, probe bool, held route.Loads, sent time.Time) {
	if trail == nil || len(trail.HTLCs) == 0 {
		return
	}
	m := l.market
	to, _ := m.Target(p)
	var rows []store.HTLC
	for _, htlc := range trail.HTLCs {
		// lnd's clock may differ from ours.
		htlc.At = m.Now.Round(0)
		row := store.HTLC{Payment: p.ID, Time: m.Now, Probe: probe, Fee: htlc.Route.Fee, Answer: string(htlc.Answer), Crossed: htlc.Crossed, Hops: hopsOf(htlc.Route)}
		m.Gossip.ReadGraph(func(g *graph.Graph) {
			for i, chance := range m.Known.Learn(g, to, held.Under(htlc), probe) {
				row.Hops[i].Chance = chance
			}
		})
		if hops := htlc.Route.Hops; m.Now.Sub(sent) < m.AttemptTimeout && htlc.Answer != lndclient.Unreadable {
			m.Known.NotePrompt(hops[:min(htlc.Crossed, len(hops))], htlc.At)
		}
		if l.score(row); !probe && htlc.Answer != lndclient.Settled {
			m.HTLCs.Spend(m.Now)
		}
		rows = append(rows, row)
	}
	l.save(rows)
}

// back takes in that a claim's HTLCs have all ended.
func (l *Lessons) back(claim *market.Claim) {
	if l.market.Funds.Release(claim); l.market.Known.NoteBack(claim.Hash, l.market.Now.Round(0)) {
		l.save(nil)
	}
}

// save also stores the suspects that the market has found, when an HTLC got stuck.
func (l *Lessons) save(rows []store.HTLC) {
	if err := l.store.SaveLessons(rows, l.market.Known.Changes()); err != nil {
		l.log.Error("cannot record what an attempt taught", "error", err)
	}
}

func hopsOf(r graph.Route) (hops store.Hops) {
	for _, hop := range r.Hops {
		hops = append(hops, store.Hop{Channel: hop.Channel, To: hop.To, Amount: hop.Amount})
	}
	return hops
}

// score counts the forecast of each remote hop that an HTLC reached.
func (l *Lessons) score(htlc store.HTLC) {
	l.recordMu.Lock()
	defer l.recordMu.Unlock()
	for i := 1; i < len(htlc.Hops) && i <= htlc.Crossed && htlc.Answer != string(lndclient.Unreadable); i++ {
		// Skill is against one overall hit rate, so every forecast is in one group.
		l.record.Add(0, htlc.Hops[i].Chance, i < htlc.Crossed)
	}
}

// Record is how the chances given to other nodes' channels have held. Any goroutine may ask.
func (l *Lessons) Record() calibration.Score {
	l.recordMu.Lock()
	defer l.recordMu.Unlock()
	return l.record.Score()
}
