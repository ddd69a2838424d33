// Package fwdhistory reads the output of `lncli fwdinghistory`, from any version
// of lnd, one event at a time.
//
// A file holds any number of pages, one after another or in a list, and in any
// order. Pages may repeat or overlap; each forward counts once.
package fwdhistory

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/files/lncli"
	"github.com/lnpatience/patience/internal/files/textfile"
	"github.com/lnpatience/patience/ln"
)

// Larger input is refused.
const (
	// MaxBytes bounds the file, after unpacking.
	MaxBytes = 1 << 30
	// MaxEvents bounds the number of events, counting repeats.
	MaxEvents = 2_000_000
)

const advice = "make the file with `lncli fwdinghistory --start_time=-1y --max_events=50000 > history.json`"

// ReadFile returns each channel's flows in the file at path, oldest first. A
// forward is an inflow on the channel that it came by, and an outflow on the
// one that it left by. A page without events gives an empty map.
func ReadFile(path string) (map[ln.ChannelID][]estimator.Flow, error) {
	if tooManyEvents(path) {
		return nil, fmt.Errorf("%s: %w", path, errTooMany)
	}
	file, err := textfile.Open(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	history, err := parse(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return history, nil
}

var errTooMany = fmt.Errorf("the limit is %d events; export less, with a later --start_time", MaxEvents)

// tooManyEvents counts a key that each event has once, which is far quicker than
// parsing them. It leaves a pipe, and every fault, to the parser.
func tooManyEvents(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := textfile.Open(path, MaxBytes)
	if err != nil {
		return false
	}
	defer file.Close()
	keys := [][]byte{[]byte(`chan_id_in"`), []byte(`chanIdIn"`)}
	buffer, kept, events := make([]byte, 1<<20), 0, 0
	for err == nil && events <= MaxEvents {
		var n int
		n, err = io.ReadFull(file, buffer[kept:])
		// A key may straddle two reads, so what follows the last quote is kept.
		text := buffer[:kept+n]
		end := max(bytes.LastIndexByte(text, '"')+1, len(text)-len(keys[0]))
		events += bytes.Count(text[:end], keys[0]) + bytes.Count(text[:end], keys[1])
		kept = copy(buffer, text[end:])
	}
	return events > MaxEvents
}

type parser struct {
	json     *lncli.Decoder
	forwards []forward
	pages    int
	// A run is a series of pages of which each starts where the last one ended,
	// so that no forward is in it twice.
	run       int32
	runOffset int64
}

func parse(text io.Reader) (map[ln.ChannelID][]estimator.Flow, error) {
	p := &parser{json: lncli.NewDecoder(text, advice)}
	if err := p.document(); err != nil {
		return nil, p.json.Explain(err)
	}
	return flows(distinct(p.forwards)), nil
}

func (p *parser) document() error {
	for {
		token, err := p.json.Token()
		switch {
		case errors.Is(err, io.EOF) && p.pages > 0:
			return nil
		case err != nil:
		case token == json.Delim('{'):
			err = p.page()
		case token == json.Delim('['):
			err = p.pageList()
		default:
			err = errors.New(notAPage + "; " + advice)
		}
		if err != nil {
			return err
		}
	}
}

const notAPage = "the file holds something other than JSON objects"

func (p *parser) pageList() error {
	for p.json.More() {
		if err := p.json.Expect('{', notAPage); err != nil {
			return err
		}
		if err := p.page(); err != nil {
			return err
		}
	}
	_, err := p.json.Token()
	return err
}

// page reads an object whose opening brace has been read.
func (p *parser) page() error {
	p.pages++
	first := len(p.forwards)
	offset, err := p.pageFields()
	if err != nil && p.pages > 1 {
		return fmt.Errorf("page %d: %w", p.pages, err)
	}
	p.json.EndEntry()
	added := p.forwards[first:]
	if p.runOffset == 0 || offset-int64(len(added)) != p.runOffset {
		p.run++
	}
	p.runOffset = offset
	for i := range added {
		added[i].run = p.run
	}
	return err
}

// pageFields returns the index of the page's last event, or 0 if it has none.
func (p *parser) pageFields() (int64, error) {
	var offset lncli.Number
	hasEvents, hasOthers := false, false
	for p.json.More() {
		key, err := p.json.Token()
		if err != nil {
			return 0, err
		}
		switch key {
		case "forwarding_events", "forwardingEvents":
			hasEvents, err = true, p.json.List("forwarding_events", p.event)
		case "last_offset_index", "lastOffsetIndex":
			err = p.json.Decode(&offset)
		default:
			hasOthers, err = true, p.json.Skip()
		}
		if err != nil {
			return 0, err
		}
	}
	if _, err := p.json.Token(); err != nil {
		return 0, err
	}
	// Some clients leave an empty list out of the page that follows the last.
	if !hasEvents && (hasOthers || p.pages == 1) {
		return 0, errors.New(`there is no "forwarding_events"; ` + advice)
	}
	var r lncli.Numbers
	index := r.Read("last_offset_index", offset, 0, math.MaxInt64)
	return index, r.Err
}

func (p *parser) event() error {
	if len(p.forwards) == MaxEvents {
		return errTooMany
	}
	var e event
	if err := p.json.Entry("an event", &e); err != nil {
		return err
	}
	f, err := e.forward()
	p.forwards = append(p.forwards, f)
	return err
}
