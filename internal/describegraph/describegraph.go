// Package describegraph reads the output of `lncli describegraph`, from any
// version of lnd, one channel at a time.
//
// Gossip tells no balances, so both of a channel's balances are its capacity.
package describegraph

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/lnpatience/patience/graph"
	"github.com/lnpatience/patience/internal/textfile"
	"github.com/lnpatience/patience/ln"
)

// Larger input is refused.
const (
	// MaxBytes bounds the file, after unpacking.
	MaxBytes = 512 << 20
	// MaxChannels bounds the number of edges.
	MaxChannels = 500_000
	// maxEntryBytes bounds what is read for one node or edge.
	maxEntryBytes = 4 << 20
)

const advice = "make the file with `lncli describegraph > graph.json`"

// ReadFile returns the channels in the file at path, in the file's order. They
// have distinct ids, and graph.Graph.Set accepts each.
func ReadFile(path string) ([]graph.Channel, error) {
	file, err := textfile.Open(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	channels, err := parse(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return channels, nil
}

type parser struct {
	text     io.Reader
	json     *json.Decoder
	unparsed int // bytes read since the last whole entry
	channels []graph.Channel
	seen     map[ln.ChannelID]bool
	names    map[string]ln.NodeID // one copy of each key, however many channels it has
}

// Read feeds the decoder, which would buffer an entry of any size.
func (p *parser) Read(buffer []byte) (int, error) {
	if p.unparsed > maxEntryBytes {
		return 0, fmt.Errorf("one entry is over %d MiB; %s", maxEntryBytes>>20, advice)
	}
	n, err := p.text.Read(buffer)
	p.unparsed += n
	return n, err
}

func parse(text io.Reader) ([]graph.Channel, error) {
	p := &parser{text: text, seen: map[ln.ChannelID]bool{}, names: map[string]ln.NodeID{}}
	p.json = json.NewDecoder(p)
	err := p.document()
	var syntax *json.SyntaxError
	switch {
	case err == nil:
		return p.channels, nil
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the file is empty or cut short; " + advice)
	case errors.As(err, &syntax):
		return nil, fmt.Errorf("not valid JSON after byte %d: %w; %s", p.json.InputOffset(), syntax, advice)
	}
	return nil, err
}

func (p *parser) document() error {
	if err := p.expect('{', "the file is not a JSON object"); err != nil {
		return err
	}
	hasEdges := false
	for p.json.More() {
		key, err := p.json.Token()
		if err != nil {
			return err
		}
		switch key {
		case "edges":
			hasEdges, err = true, p.list("edges", p.edge)
		case "nodes":
			err = p.list("nodes", p.skip)
		default:
			err = p.skip()
		}
		if err != nil {
			return err
		}
	}
	if _, err := p.json.Token(); err != nil {
		return err
	}
	if !hasEdges {
		return errors.New(`the file has no "edges"; ` + advice)
	}
	// Reading to the end also has gzip verify its checksum.
	_, err := p.json.Token()
	if err == nil {
		return errors.New("more follows the graph; " + advice)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (p *parser) expect(want json.Delim, problem string) error {
	token, err := p.json.Token()
	if err == nil && token != want {
		return fmt.Errorf("%s; %s", problem, advice)
	}
	return err
}

func (p *parser) list(name string, entry func() error) error {
	if err := p.expect('[', fmt.Sprintf("%q is not a list", name)); err != nil {
		return err
	}
	for number := 1; p.json.More(); number++ {
		if err := entry(); err != nil {
			return fmt.Errorf("entry %d of %q: %w", number, name, err)
		}
		p.unparsed = 0
	}
	_, err := p.json.Token()
	return err
}

func (p *parser) skip() error { return p.json.Decode(new(json.RawMessage)) }

func (p *parser) edge() error {
	if len(p.channels) == MaxChannels {
		return fmt.Errorf("the limit is %d channels; use a smaller graph", MaxChannels)
	}
	var e edge
	if err := p.json.Decode(&e); err != nil {
		var wrong *json.UnmarshalTypeError
		if errors.As(err, &wrong) {
			return fmt.Errorf("%s cannot be a JSON %s; %s", fieldName(wrong.Field), wrong.Value, advice)
		}
		return err
	}
	c, err := e.channel()
	if err != nil {
		return err
	}
	if p.seen[c.ID] {
		return fmt.Errorf("channel %v is listed twice; remove one", c.ID)
	}
	p.seen[c.ID] = true
	c.Node1, c.Node2 = p.intern(c.Node1), p.intern(c.Node2)
	p.channels = append(p.channels, c)
	return nil
}

func fieldName(path string) string {
	if path == "" {
		return "an edge"
	}
	return path
}

func (p *parser) intern(name ln.NodeID) ln.NodeID {
	if known, ok := p.names[string(name)]; ok {
		return known
	}
	p.names[string(name)] = name
	return name
}
