package cli

import (
	"fmt"
	"strings"
	"sync"
)

// progress is a bar on standard error, drawn only on a terminal. It is safe for
// concurrent use.
type progress struct {
	to    *printer
	label string
	width int

	mu    sync.Mutex
	shown string
}

// newProgress starts a bar. Clear it before printing anything else.
func (a *app) newProgress(label string) *progress {
	// A line that fills the last column would wrap.
	return &progress{to: a.warn, label: label, width: min(a.progressWidth-1, 60)}
}

func (p *progress) update(done, total int) {
	if p.width <= 0 || total <= 0 {
		return
	}
	done = min(max(done, 0), total)
	length := max(0, p.width-cells(p.label)-len(" [] 100%"))
	filled := length * done / total
	line := cut(fmt.Sprintf("%s [%s%s] %3d%%", p.label, strings.Repeat("#", filled), strings.Repeat(".", length-filled), 100*done/total), p.width)

	p.mu.Lock()
	defer p.mu.Unlock()
	if line != p.shown {
		p.shown = line
		p.to.write("\r" + line)
	}
}

func (p *progress) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.shown != "" {
		p.to.write("\r" + strings.Repeat(" ", cells(p.shown)) + "\r")
		p.shown = ""
	}
}
