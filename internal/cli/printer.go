package cli

import (
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/lnpatience/patience/internal/files/textfile"
)

// printer writes text for a terminal. It keeps the first error, so that
// commands need not check each line.
type printer struct {
	to    io.Writer
	width int
	err   error
}

// write is only for text that is already safe.
func (p *printer) write(text string) {
	if p.err == nil {
		_, p.err = io.WriteString(p.to, text)
	}
}

func (p *printer) line(text string) {
	p.write(strings.Join(wrap(textfile.Inert(text), p.width), "\n") + "\n")
}

// heading starts a section.
func (p *printer) heading(text string) {
	p.line("")
	p.line(text)
}

// cells returns how many terminal columns text takes.
func cells(text string) int {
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

// cut shortens text to limit columns.
func cut(text string, limit int) string {
	if cells(text) <= limit {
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
	if limit <= 0 || cells(text) <= limit {
		return []string{text}
	}
	lines := []string{""}
	for word := range strings.FieldsSeq(text) {
		switch last := &lines[len(lines)-1]; {
		case *last == "":
			*last = word
		case cells(*last)+1+cells(word) <= limit:
			*last += " " + word
		default:
			lines = append(lines, word)
		}
	}
	return lines
}
