package pathfind

import "slices"

// pocketLimit is the most directions that a look for a cut examines.
const pocketLimit = 128

// cutOff reports that balances shut the sender into a small pocket of the network,
// without the recipient, and lists the ways out as shortages. A sweep, which starts
// at the recipient, would cross the whole network to learn the same, and leave
// Result.Holds thousands of shortages to check.
func (s *Searcher) cutOff() bool {
	q, examined := &s.q, 0
	s.pocket, s.shortages = append(s.pocket[:0], q.From), s.shortages[:0]
	for k := 0; k < len(s.pocket); k++ {
		out := s.net.node(s.pocket[k]).out
		if examined += len(out); examined > pocketLimit {
			return false
		}
		for _, d := range out {
			dir := s.net.dir(d)
			switch {
			case !dir.open || dir.policy.Disabled && k > 0 || q.Amount > min(dir.capacity, dir.policy.largestHTLC()):
			case !s.fits(d, q.Amount):
				if int(d) < len(s.balances) {
					s.shortages = append(s.shortages, Shortage{Dir: d, Amount: q.Amount})
				}
			case dir.to == q.To:
				return false
			case !slices.Contains(s.pocket, dir.to):
				s.pocket = append(s.pocket, dir.to)
			}
		}
	}
	return true
}
