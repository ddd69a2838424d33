package pathfind

import "github.com/lnpatience/patience/ln"

// sweep is the paper's Algorithm 1 with several labels for each node: it grows
// routes backward from the recipient, cheapest first, under s.rigour. It
// reports false if the work ran out.
func (s *Searcher) sweep() bool {
	defer func(before int) { s.spent += before - s.work }(s.work)
	for _, v := range s.touched {
		state := &s.nodes[v]
		state.cutoff, state.first = tooMuch, noLabel
	}
	s.touched, s.shortages, s.queue = s.touched[:0], s.shortages[:0], s.queue[:0]
	s.best, s.unreached = noLabel, len(s.firstHops)
	for d := range s.firstHops {
		s.firstHops[d] = noLabel
	}
	amount := s.q.Amount
	s.bound = amount + min(s.q.FeeLimit, ln.MaxAmount-amount)
	s.labels = append(s.labels[:0], label{node: s.q.To, amount: amount, gross: amount, floor: amount})
	s.expand(0)
	for len(s.queue) > 0 && s.work > 0 {
		least, id := s.queue.pop()
		if least > s.bound {
			return true
		}
		if l := &s.labels[id]; !l.beaten && !s.tooLong(least, l.hops) {
			l.expanded = true
			s.expand(id)
		}
	}
	return s.work > 0
}

// tooLong reports that a label can at best tie on fee, and would lose on hops.
func (s *Searcher) tooLong(least ln.Msat, hops int32) bool {
	return least == s.bound && s.best != noLabel && hops >= s.labels[s.best].hops
}

// expand tries every way into the node of a label.
func (s *Searcher) expand(id labelID) {
	next := s.labels[id]
	hops := next.hops + 1
	if s.rigour.hops && int(hops) > s.q.MaxHops {
		return
	}
	in := s.net.node(next.node).in
	s.work -= len(in)
	for i := 0; i < len(in); i++ {
		e := &in[i]
		if state := &s.nodes[e.from]; next.floor > state.cutoff && hops >= int32(state.cutoffHops) {
			continue
		}
		if s.guide != nil && next.floor+s.guide.feesBefore(e.from) > s.bound {
			continue
		}
		delta := e.delta
		if s.q.DearestParallel && e.from != s.q.From {
			last := i
			for last+1 < len(in) && in[last+1].from == e.from {
				last++
			}
			if last > i {
				e, delta = s.dearest(in[i:last+1], &next)
				i = last
			}
		}
		if e != nil {
			s.extend(e, delta, id, &next)
		}
	}
}

// dearest picks among parallel channels as lnd's edge unifier does: of those
// that can carry the amount, the highest fee, with the highest time-lock delta.
func (s *Searcher) dearest(parallel []edge, next *label) (dearest *edge, delta uint16) {
	var most ln.Msat
	for i := range parallel {
		e := &parallel[i]
		amount := e.carries(next)
		if e.disabled || amount < e.minHTLC || amount > e.maxHTLC || !s.fits(e.dir, amount) {
			continue
		}
		delta = max(delta, e.delta)
		if gross := amount + e.outboundFee(amount); gross > most {
			dearest, most = e, gross
		}
	}
	return dearest, delta
}

// extend puts e in front of the route of next, if that is allowed and of use.
func (s *Searcher) extend(e *edge, delta uint16, nextID labelID, next *label) {
	amount, unmet := e.carries(next), ln.Msat(0)
	if e.inbound.erratic() && amount > next.floor && s.rigour.minHTLC < tooMuch && !s.q.DearestParallel {
		amount, unmet = next.floor, tooMuch
	}
	if amount < e.minHTLC {
		if e.minHTLC <= s.rigour.minHTLC && unmet == 0 || s.q.DearestParallel {
			return
		}
		// A dearer way on might meet the minimum. Stand in for it, with an
		// amount just below any that it could have.
		amount, unmet = e.minHTLC-1, max(unmet, min(e.minHTLC, tooMuch))
	}
	if amount > e.maxHTLC || amount > s.bound {
		return
	}
	if e.from == s.q.From {
		s.arrive(&label{
			node: e.from, dir: e.dir, next: nextID, hops: next.hops + 1, delta: next.delta,
			amount: amount, gross: amount, floor: amount, unmet: unmet,
		}, next.node)
		return
	}

	gross := amount + e.outboundFee(amount)
	if gross > ln.MaxAmount || e.disabled || e.from == s.q.To {
		return
	}
	floor := gross
	if s.net.discounts > 0 {
		floor = s.net.node(e.from).discount.received(amount, gross)
	}
	least := floor
	if s.guide != nil {
		least += s.guide.feesBefore(e.from)
	}
	state, hops := &s.nodes[e.from], next.hops+1
	if least > s.bound || floor > state.cutoff && hops >= int32(state.cutoffHops) {
		return
	}
	if len(s.net.node(e.from).out) == 1 {
		return // a dead end
	}
	l := label{
		node: e.from, dir: e.dir, next: nextID, hops: hops,
		delta:  int32(min(int64(next.delta)+int64(delta), maxTotalDelta)),
		amount: amount, gross: gross, floor: floor, unmet: unmet, visited: next.visited,
	}
	if state.onceBit != 0 {
		l.visited |= 1 << (state.onceBit - 1)
		if l.visited == next.visited {
			return
		}
	}
	if s.rigour.timeLock && l.delta > s.maxDelta || s.isBeaten(&l) || !s.passes(&l, next.node, least) {
		return
	}
	s.queue.push(least, hops, s.keep(&l))
}

// arrive takes a label at the sender, who pays itself no fee and, as in lnd,
// may use its own disabled channels.
func (s *Searcher) arrive(l *label, peer Node) {
	if s.firstHops == nil {
		if (s.best == noLabel || s.better(l, &s.labels[s.best])) && s.passes(l, peer, l.amount) {
			s.best, s.bound = s.store(l), l.amount
		}
		return
	}
	rival, open := s.firstHops[l.dir]
	if !open || rival != noLabel && !s.better(l, &s.labels[rival]) {
		return
	}
	s.firstHops[l.dir] = s.store(l)
	if rival == noLabel {
		s.unreached--
	}
	if s.unreached == 0 && (rival == noLabel || s.labels[rival].amount == s.bound) {
		s.bound = 0
		for _, id := range s.firstHops {
			s.bound = max(s.bound, s.labels[id].amount)
		}
	}
}

// passes makes the checks on liquidity. They come last, so that a shortage is
// recorded only where nothing else stands in the way.
func (s *Searcher) passes(l *label, to Node, least ln.Msat) bool {
	if s.q.Dry != nil && s.q.Dry(l.node, to, l.amount) {
		return false
	}
	if s.fits(l.dir, l.amount) {
		return true
	}
	if s.q.Watch && int(l.dir) < len(s.balances) && l.amount <= s.net.dirs[l.dir].capacity {
		s.shortages = append(s.shortages, Shortage{Dir: l.dir, Amount: l.amount, least: least})
	}
	return false
}

func (s *Searcher) fits(d Dir, amount ln.Msat) bool {
	if hint := int(d) - len(s.balances); hint >= 0 {
		return amount <= s.net.hints.balances[hint]
	}
	return s.balances.allow(d, amount, s.q.Ceilings)
}
