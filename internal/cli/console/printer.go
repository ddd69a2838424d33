package console

import (
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/lnpatience/patience/internal/files/textfile"
)

// Printer writes text for a terminal. It keeps the first error, so that
// commands need not check each line.
type Printer struct {
	To io.Writer
	// Width is in columns. With 0, nothing is cut or wrapped.
	Width int
	Err   error
}

// Write is only for text that is already safe.
func (p *Printer) Write(text string) {
	if p.Err == nil {
		_, p.Err = io.WriteString(p.To, text)
	}
}

func (p *Printer) Line(text string) {
	p.Write(strings.Join(wrap(textfile.Inert(text), p.Width), "\n") + "\n")
}

// Heading starts a section.
func (p *Printer) Heading(text string) {
	p.Line("")
	p.Line(text)
}

// Cells returns how many terminal columns text takes.
func Cells(text string) int {
	total := 0
	for _, r := range text {
		total += runeCells(r)
	}
	return total
}

func runeCells(r rune) int {
	if unicode.In(r, unicode.Mn, unicode.Me) {
		return 0
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

// Cut shortens text to limit columns.
func Cut(text string, limit int) string {
	if Cells(text) <= limit {
		return text
	}
	used := 0
	for i, r := range text {
		if used += runeCells(r); used >= limit {
			return text[:i] + "…"
		}
	}
	return text
}

// wrap breaks text at spaces, unless limit is 0. A longer word, such as a hash,
// stays whole so that it can be copied.
func wrap(text string, limit int) []string {
	if limit <= 0 || Cells(text) <= limit {
		return []string{text}
	}
	lines := []string{""}
	for word := range strings.FieldsSeq(text) {
		switch last := &lines[len(lines)-1]; {
		case *last == "":
			*last = word
		case Cells(*last)+1+Cells(word) <= limit:
			*last += " " + word
		default:
			lines = append(lines, word)
		}
	}
	return lines
}
