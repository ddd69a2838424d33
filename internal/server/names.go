package server

import (
	"encoding/hex"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
)

// maxNames bounds a request's list of channels or nodes.
const maxNames = 100

const keySize = 33

// readSources lets a peer stand for all its channels.
func (s *service) readSources(texts []string) (sources store.Channels, err error) {
	switch {
	case len(texts) > maxNames:
		return "", invalid("a payment takes at most %d channels to send from", maxNames)
	case len(texts) == 1 && texts[0] == string(store.AnyChannel):
		return store.AnyChannel, nil
	}
	for _, text := range texts {
		ids, err := s.readChannels(text)
		if err != nil {
			return "", err
		}
		sources = sources.With(ids...)
	}
	return sources, nil
}

func (s *service) readChannel(text string) (ln.ChannelID, error) {
	switch ids, err := s.readChannels(text); {
	case err != nil:
		return 0, err
	case len(ids) > 1:
		return 0, ambiguous(text, ids)
	default:
		return ids[0], nil
	}
}

// readChannels takes any id, or another name for our channels with just one peer. An id
// or a key comes first, so that no peer can capture one by choosing its alias.
func (s *service) readChannels(text string) (ids []ln.ChannelID, err error) {
	if id, err := ln.ParseChannelID(text); err == nil {
		return []ln.ChannelID{id}, nil
	}
	view, err := s.readyView()
	if err != nil {
		return nil, err
	}
	text, peers := strings.TrimSpace(text), map[ln.NodeID]bool{}
	for _, c := range view.Channels {
		if c.Named(text) || text != "" && (strings.EqualFold(text, string(c.Peer)) || strings.EqualFold(text, strings.TrimSpace(c.PeerAlias))) {
			ids, peers[c.Peer] = append(ids, c.ID), true
		}
	}
	switch len(peers) {
	case 0:
		return nil, invalid("%.70q is not a channel id, nor the channel point or peer of an open channel; `patience channels` lists your peers", text)
	case 1:
		return ids, nil
	default:
		return nil, ambiguous(text, ids)
	}
}

func ambiguous(text string, ids []ln.ChannelID) error {
	list := strings.ReplaceAll(string(store.Channels("").With(ids...)), " ", " and ")
	return invalid("%.70q fits the channels %s; give one of those ids", text, list)
}

func (s *service) readNodes(texts []string) (store.Nodes, error) {
	if len(texts) > maxNames {
		return "", invalid("a payment can avoid at most %d nodes", maxNames)
	}
	var keys []string
	for _, text := range texts {
		text = strings.TrimSpace(text)
		if key, err := hex.DecodeString(text); err == nil && len(key) == keySize {
			keys = append(keys, hex.EncodeToString(key))
			continue
		}
		if _, err := s.readyView(); err != nil {
			return "", err
		}
		switch nodes := s.Node.NodesCalled(text); len(nodes) {
		case 0:
			return "", invalid("%.70q is neither a node's key nor an alias that lnd knows", text)
		case 1:
			keys = append(keys, string(nodes[0]))
		default:
			return "", invalid("%d nodes call themselves %.70q, such as %s and %s; give a key", len(nodes), text, nodes[0], nodes[1])
		}
	}
	slices.Sort(keys)
	return store.Nodes(strings.Join(slices.Compact(keys), " ")), nil
}

// aliases names the nodes and channels that p mentions.
func (s *service) aliases(p store.Payment) map[string]string {
	aliases := map[string]string{}
	add := func(name string, node ln.NodeID) {
		if alias := s.Node.Alias(node); alias != "" {
			aliases[name] = text(alias)
		}
	}
	for _, node := range append(p.Avoid.List(), p.Destination, ln.NodeID(p.Rule)) {
		add(string(node), node)
	}
	if named := slices.Concat(p.From.List(), p.Filled.List()); len(named) > 0 || p.To != 0 {
		for _, c := range s.Node.View().Channels {
			if c.ID == p.To || slices.Contains(named, c.ID) {
				add(c.ID.String(), c.Peer)
			}
		}
	}
	return aliases
}
