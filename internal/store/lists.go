package store

import (
	"slices"
	"strings"

	"github.com/lnpatience/patience/ln"
)

// Channels is a list of ids between spaces, so that a Payment stays comparable.
type Channels string

// AnyChannel stands for all of ours.
const AnyChannel Channels = "any"

// List is empty for AnyChannel.
func (c Channels) List() (ids []ln.ChannelID) {
	for text := range strings.FieldsSeq(string(c)) {
		if id, err := ln.ParseChannelID(text); err == nil {
			ids = append(ids, id)
		}
	}
	return ids
}

// Has reports whether id is among them. A search asks often, so it parses nothing.
func (c Channels) Has(id ln.ChannelID) bool {
	text, list := id.String(), string(c)
	return c == AnyChannel || list == text || strings.HasPrefix(list, text+" ") || strings.HasSuffix(list, " "+text) || strings.Contains(list, " "+text+" ")
}

// With adds those of ids that are new.
func (c Channels) With(ids ...ln.ChannelID) Channels {
	for _, id := range ids {
		if !c.Has(id) {
			c = Channels(strings.TrimSpace(string(c) + " " + id.String()))
		}
	}
	return c
}

// Nodes is a list of keys between spaces.
type Nodes string

// List returns the keys.
func (n Nodes) List() (ids []ln.NodeID) {
	for text := range strings.FieldsSeq(string(n)) {
		ids = append(ids, ln.NodeID(text))
	}
	return ids
}

// Has reports whether id is among them.
func (n Nodes) Has(id ln.NodeID) bool { return slices.Contains(n.List(), id) }
