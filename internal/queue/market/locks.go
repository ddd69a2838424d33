package market

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

// The bounds on what our own HTLCs hold in each channel. docs/tasks/other-tools.md states them.
const (
	// Ours get one in slotShare of its HTLC slots, and probes half of those.
	slotShare = 3
	mostSlots = 483
	// No payment starts while payments hold one part in payShare of its capacity, or maxStuck of them are stuck.
	payShare = 2
	maxStuck = 10
	// Several probes hold at most one part in probeShare.
	probeShare = 5
)

// held sums up some of our HTLCs in one channel.
type held struct {
	htlcs, probes, payments int
	paying, probing         ln.Msat
	// until is the last block at which one of them expires.
	until uint32
}

func (h *held) add(claim *Claim, amount ln.Msat, expiry uint32, first bool) {
	h.htlcs, h.until = h.htlcs+1, max(h.until, expiry)
	if claim.probe {
		h.probes, h.probing = h.probes+1, h.probing+amount
		return
	}
	if h.paying += amount; first {
		h.payments++
	}
}

// countLocks goes by lnd's lists of HTLCs, and by the claims for those that it does not show yet.
func (f *Funds) countLocks() {
	claims, shown := map[ln.Hash]*Claim{}, map[*Claim]*Channel{}
	for _, claim := range slices.Concat(f.claims, f.lingering) {
		claims[claim.Hash] = claim
	}
	for _, own := range f.own {
		c := f.byID[own.ID]
		for _, htlc := range own.Pending {
			if claim := claims[htlc.Hash]; claim != nil {
				if c.all.add(claim, htlc.Amount, htlc.Expiry, shown[claim] != c); !f.now.Before(claim.expires) {
					c.stuck.add(claim, htlc.Amount, htlc.Expiry, shown[claim] != c)
				}
				shown[claim] = c
			}
		}
		if c.bound() != "" {
			c.Sendable, c.Free = 0, 0
		}
	}
	f.unplaced = 0
	for _, claim := range f.claims {
		for _, p := range claim.Parts {
			f.byID[p.Channel].all.add(claim, p.Amount, 0, false)
		}
		if claim.searching && shown[claim] == nil {
			f.unplaced++
		}
	}
}

func (c *Channel) slots() int { return max(1, (cmp.Or(c.Slots, mostSlots)+1)/slotShare) }

// bound says which one its stuck HTLCs have reached, if any.
func (c *Channel) bound() string {
	switch {
	case c.stuck.htlcs >= c.slots():
		return "they take a third of its HTLC slots"
	case c.stuck.paying > 0 && c.stuck.paying >= c.MaxSpare/payShare:
		return "they hold half of its capacity"
	case c.stuck.payments >= maxStuck:
		return fmt.Sprintf("%d payments are stuck", c.stuck.payments)
	default:
		return ""
	}
}

// openSlots is how many more HTLCs of payments a channel may take now.
func (f *Funds) openSlots(c *Channel) int {
	if c.bound() != "" || c.all.paying > 0 && c.all.paying >= c.MaxSpare/payShare {
		return 0
	}
	return max(0, c.slots()-c.all.htlcs-f.unplaced)
}

// Admits reports whether the parts of a payment keep within the bounds, beside our other HTLCs.
func (f *Funds) Admits(parts []Part) bool {
	taken := map[ln.ChannelID]int{}
	return !slices.ContainsFunc(parts, func(p Part) bool {
		taken[p.Channel]++
		return taken[p.Channel] > f.openSlots(f.byID[p.Channel])
	})
}

// Admitting narrows the channels that lnd may choose from, where none stands for all, to those that may
// take another HTLC. It also gives the fewest HTLCs that one of them may take, or zero if none is left.
func (f *Funds) Admitting(ids []ln.ChannelID) (narrowed []ln.ChannelID, slots int) {
	slots = mostSlots
	full := false
	for _, own := range f.own {
		switch open := f.openSlots(f.byID[own.ID]); {
		case len(ids) > 0 && !slices.Contains(ids, own.ID):
		case open == 0:
			full = true
		default:
			if narrowed = append(narrowed, own.ID); own.Sendable > 0 {
				slots = min(slots, open)
			}
		}
	}
	switch {
	case !full:
		return ids, slots
	case len(narrowed) == 0:
		return noChannel, 0
	default:
		return narrowed, slots
	}
}

func (c *Channel) takesProbe(h held, amount ln.Msat) bool {
	return h.htlcs < c.slots() && h.probes < c.slots()/2 && (h.probes == 0 || h.probing+amount <= c.MaxSpare/probeShare)
}

// MayProbe reports whether a channel's stuck HTLCs leave room for a probe.
func (f *Funds) MayProbe(p Part) bool {
	c := f.byID[p.Channel]
	return c.takesProbe(c.stuck, p.Amount)
}

// AdmitsProbe reports whether a probe may go now, after others that are about to.
func (f *Funds) AdmitsProbe(p Part, after []Offer) bool {
	c := f.byID[p.Channel]
	h := c.all
	for _, o := range after {
		if o.Parts[0].Channel == p.Channel {
			h.add(&Claim{probe: true}, o.Parts[0].Amount, 0, false)
		}
	}
	return c.takesProbe(h, p.Amount)
}

// Lock is what our own HTLCs hold in a channel.
type Lock struct {
	Channel ln.ChannelID
	// Probes counts those of the HTLCs that are, and Stuck those that have gone unanswered for --queue.attempttimeout.
	HTLCs, Probes, Stuck int
	Amount               ln.Msat
	// Until is the last block at which one of them expires, or zero while lnd lists none.
	Until uint32
	// Bound means that the channel takes no payment until some come back.
	Bound bool
	// Text describes the stuck ones, if there are any. StuckProbe means that one is a probe.
	Text       string
	StuckProbe bool
}

// Locks lists the channels that hold any.
func (m *View) Locks() (locks []Lock) {
	for _, own := range m.Funds.own {
		c := m.Funds.byID[own.ID]
		if c.all.htlcs == 0 {
			continue
		}
		lock := Lock{c.ID, c.all.htlcs, c.all.probes, c.stuck.htlcs, c.all.paying + c.all.probing, c.all.until, c.bound() != "", "", c.stuck.probes > 0}
		if s := c.stuck; s.htlcs > 0 {
			lock.Text = fmt.Sprintf("stuck HTLCs lock %s in %s, until block %d at the latest (%d of payments, %d of probes)",
				units.Rounded(s.paying+s.probing), m.channelName(c.ID), s.until, s.htlcs-s.probes, s.probes)
		}
		if lock.Bound {
			lock.Text += "; " + c.bound() + ", so the daemon sends nothing more over it"
		}
		locks = append(locks, lock)
	}
	return locks
}
