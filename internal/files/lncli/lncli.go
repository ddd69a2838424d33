// Package lncli holds what the readers of lncli's JSON files share: a decoder
// that streams in bounded memory, and numbers with or without quotes.
package lncli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// MaxEntryBytes bounds what is read for one entry of a list.
const MaxEntryBytes = 4 << 20

// Decoder reads JSON a token or an entry at a time.
type Decoder struct {
	*json.Decoder

	source *source
	advice string
}

// source feeds the decoder, which would buffer an entry of any size.
type source struct {
	text     io.Reader
	unparsed int // bytes read since the last whole entry
}

var errLongEntry = fmt.Errorf("one entry is over %d MiB", MaxEntryBytes>>20)

func (s *source) Read(buffer []byte) (int, error) {
	if s.unparsed > MaxEntryBytes {
		return 0, errLongEntry
	}
	n, err := s.text.Read(buffer)
	s.unparsed += n
	return n, err
}

// NewDecoder reads text. The advice on how to make a good file ends its errors.
func NewDecoder(text io.Reader, advice string) *Decoder {
	s := &source{text: text}
	return &Decoder{Decoder: json.NewDecoder(s), source: s, advice: advice}
}

// Expect reads one token, and reports the problem unless it is want.
func (d *Decoder) Expect(want json.Delim, problem string) error {
	token, err := d.Token()
	if err == nil && token != want {
		return fmt.Errorf("%s; %s", problem, d.advice)
	}
	return err
}

// List calls entry to read each value of the list that comes next.
func (d *Decoder) List(name string, entry func() error) error {
	if err := d.Expect('[', fmt.Sprintf("%q is not a list", name)); err != nil {
		return err
	}
	for number := 1; d.More(); number++ {
		if err := entry(); err != nil {
			return fmt.Errorf("entry %d of %q: %w", number, name, err)
		}
		d.EndEntry()
	}
	_, err := d.Token()
	return err
}

// EndEntry restarts the count towards MaxEntryBytes.
func (d *Decoder) EndEntry() { d.source.unparsed = 0 }

// Skip passes over one value.
func (d *Decoder) Skip() error { return d.Decode(new(json.RawMessage)) }

// Entry decodes one value, which errors call what: "an edge".
func (d *Decoder) Entry(what string, into any) error {
	err := d.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s cannot be a JSON %s; %s", cmp.Or(wrong.Field, what), wrong.Value, d.advice)
	}
	return err
}

// Explain words the error with which reading stopped.
func (d *Decoder) Explain(err error) error {
	syntax, isSyntax := errors.AsType[*json.SyntaxError](err)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the file is empty or cut short; " + d.advice)
	case errors.Is(err, errLongEntry):
		return fmt.Errorf("%w; %s", err, d.advice)
	case isSyntax:
		return fmt.Errorf("not valid JSON after byte %d: %w; %s", d.InputOffset(), syntax, d.advice)
	}
	return err
}

// Number is a JSON number's text. lncli quotes 64-bit numbers, and old versions
// and other tools do not. A missing one is empty.
type Number string

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(text []byte) error {
	*n = Number(strings.TrimSpace(strings.Trim(string(text), `"`)))
	return nil
}

// Numbers reads fields, and keeps the first error.
type Numbers struct{ Err error }

// Read returns a whole number from least to most, or 0 for a missing one.
func (r *Numbers) Read(name string, text Number, least, most int64) int64 {
	if text == "" || r.Err != nil {
		return 0
	}
	n, err := strconv.ParseInt(strings.TrimSuffix(string(text), ".0"), 10, 64)
	if err != nil || n < least || n > most {
		r.Err = fmt.Errorf("%s is %.40q; it must be a whole number from %d to %d", name, text, least, most)
	}
	return n
}
