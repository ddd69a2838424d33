package server

import (
	"strings"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
)

// maxNames bounds a request's list of channels or nodes.
const maxNames = 100

func (s *service) readSources(texts []string) (sources store.Channels, err error) {
	switch {
	case len(texts) > maxNames:
		return "", invalid("a payment takes at most %d channels to send from", maxNames)
	case len(texts) == 1 && texts[0] == string(store.AnyChannel):
		return store.AnyChannel, nil
	}
	for _, text := range texts {
		id, err := s.readChannel(text)
		if err != nil {
			return "", err
		}
		sources = sources.With(id)
	}
	return sources, nil
}

// readChannel takes any id, or another name for just one of our channels. An id comes
// first, so that no peer can capture one by choosing its alias.
func (s *service) readChannel(text string) (ln.ChannelID, error) {
	if id, err := ln.ParseChannelID(text); err == nil {
		return id, nil
	}
	view, err := s.readyView()
	if err != nil {
		return 0, err
	}
	text = strings.TrimSpace(text)
	var ids []string
	var found ln.ChannelID
	for _, c := range view.Channels {
		if c.Named(text) || text != "" && (strings.EqualFold(text, string(c.Peer)) || strings.EqualFold(text, strings.TrimSpace(c.PeerAlias))) {
			found, ids = c.ID, append(ids, c.ID.String())
		}
	}
	switch len(ids) {
	case 0:
		return 0, invalid("%.70q is not a channel id, nor the channel point or peer of an open channel; `patience wait --amount 1` lists them", text)
	case 1:
		return found, nil
	default:
		return 0, invalid("%.70q fits the channels %s; give one of those ids", text, strings.Join(ids, " and "))
	}
}
