package console

import (
	"fmt"
	"strings"
	"sync"
)

// Progress is a bar on standard error, drawn only on a terminal. It is safe for
// concurrent use.
type Progress struct {
	to    *Printer
	label string
	width int

	mu    sync.Mutex
	shown string
}

// NewProgress starts a bar. Clear it before printing anything else.
func (a *Console) NewProgress(label string) *Progress {
	// A line that fills the last column would wrap.
	return &Progress{to: a.Warn, label: label, width: min(a.ProgressWidth-1, 60)}
}

func (p *Progress) Update(done, total int) {
	if p.width <= 0 || total <= 0 {
		return
	}
	done = min(max(done, 0), total)
	length := max(0, p.width-Cells(p.label)-len(" [] 100%"))
	filled := length * done / total
	line := Cut(fmt.Sprintf("%s [%s%s] %3d%%", p.label, strings.Repeat("#", filled), strings.Repeat(".", length-filled), 100*done/total), p.width)

	p.mu.Lock()
	defer p.mu.Unlock()
	if line != p.shown {
		p.shown = line
		p.to.Write("\r" + line)
	}
}

func (p *Progress) Clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.shown != "" {
		p.to.Write("\r" + strings.Repeat(" ", Cells(p.shown)) + "\r")
		p.shown = ""
	}
}
