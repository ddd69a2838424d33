package coalition

import "sync"

const progressTotal = 1000

// progress turns work into calls of Options.Progress. It decides nothing.
type progress struct {
	report func(done, total int)
	budget int64

	mu    sync.Mutex
	spent int64
	done  int
}

func (p *progress) add(work int64) {
	if p.report == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spent += work
	if done := int(min(p.spent*progressTotal/p.budget, progressTotal-1)); done > p.done {
		p.done = done
		p.report(done, progressTotal)
	}
}

func (p *progress) finish() {
	if p.report != nil {
		p.report(progressTotal, progressTotal)
	}
}
