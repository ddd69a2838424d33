package routebench

// rank orders the nodes of a search as lnd does.
type rank struct {
	distance int64
	chance   float64
	node     int32
}

func (a rank) before(b rank) bool {
	return a.distance < b.distance || a.distance == b.distance && a.chance > b.chance
}

// heap is a binary one. container/heap would allocate for every entry.
type heap []rank

func (h *heap) push(r rank) {
	*h = append(*h, r)
	for all, i := *h, len(*h)-1; i > 0 && r.before(all[(i-1)/2]); i = (i - 1) / 2 {
		all[i], all[(i-1)/2] = all[(i-1)/2], r
	}
}

func (h *heap) pop() rank {
	all, last := *h, len(*h)-1
	top, sinking, i := all[0], all[last], 0
	for child := 1; child < last; i, child = child, 2*child+1 {
		if all[child+1].before(all[child]) {
			child++
		}
		if !all[child].before(sinking) {
			break
		}
		all[i] = all[child]
	}
	all[i], *h = sinking, all[:last]
	return top
}
