package server

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/patiencerpc"
)

const (
	sound   = patiencerpc.Diagnosis_VERDICT_OK
	warning = patiencerpc.Diagnosis_VERDICT_WARNING
	broken  = patiencerpc.Diagnosis_VERDICT_FAILED
)

type diagnosis struct{ *patiencerpc.Diagnosis }

func (d diagnosis) add(name string, verdict patiencerpc.Diagnosis_Verdict, finding, fix string) {
	d.Checks = append(d.Checks, &patiencerpc.Diagnosis_Check{Name: name, Verdict: verdict, Finding: text(finding), Fix: text(fix)})
}

func (s *service) Diagnose(context.Context, *patiencerpc.DiagnoseRequest) (*patiencerpc.Diagnosis, error) {
	d, view := diagnosis{&patiencerpc.Diagnosis{}}, s.Node.View()
	if view.Ready {
		d.add("lnd connection", sound, "connected to "+s.Config.Lnd.Host, "")
		// The daemon exits on meeting an older one.
		d.add("lnd version", sound, view.Info.Version+", and 0.19 or later is needed", "")
	} else {
		d.add("lnd connection", broken, view.Reason, fmt.Sprintf(
			"check that lnd is running and unlocked at %s (--lnd.host), and that %s is its certificate (--lnd.tlspath)", s.Config.Lnd.Host, s.Config.Lnd.TLSPath))
	}
	s.diagnoseMacaroon(d)
	if view.Ready && !slices.ContainsFunc(view.Channels, lndclient.Channel.Active) {
		d.add("channels", warning, "the node has no active channel", "open one, or wait for a peer to return")
	}
	paused, err := s.Store.Paused()
	if paused {
		d.add("sending", warning, "paused", "patience resume")
	}
	return d.Diagnosis, err
}

func (s *service) diagnoseMacaroon(d diagnosis) {
	required := []lndclient.Feature{lndclient.Paying}
	if s.Config.Coalition.Enabled() {
		required = append(required, lndclient.Coalitions)
	}
	granted, err := s.Node.Permissions()
	if err != nil {
		d.add("lnd macaroon", broken, err.Error(), s.bakeCommand(required))
		return
	}
	// Each fix includes those before it, so that any of them can be the last one run.
	optional := []lndclient.Feature{lndclient.Searching, lndclient.Rebalancing, lndclient.Onchain}
	wanted := slices.Concat(required, slices.DeleteFunc(slices.Clone(optional), func(f lndclient.Feature) bool { return len(granted.Missing(f)) > 0 }))
	for _, feature := range slices.Concat(required, optional) {
		name, verdict := "lnd macaroon for "+string(feature), broken
		var methods []string
		for _, uri := range granted.Missing(feature) {
			methods = append(methods, path.Base(uri))
		}
		if len(methods) == 0 {
			d.add(name, sound, "allowed", "")
			continue
		}
		if !slices.Contains(required, feature) {
			verdict, wanted = warning, append(wanted, feature)
		}
		finding := "it does not allow " + strings.Join(methods, ", ")
		if feature == lndclient.Searching {
			finding = searchCost(granted)
		}
		d.add(name, verdict, finding, s.bakeCommand(wanted))
	}
	if granted.Broad() {
		d.add("lnd macaroon's reach", warning, "it allows more than the daemon needs", s.bakeCommand(wanted))
	}
}

// searchCost says what a macaroon keeps the search from doing, if anything.
func searchCost(granted lndclient.Permissions) string {
	const noProbes = "no probes are sent, so prices rest on gossip and no saving can be reported"
	switch missing := strings.Join(granted.Missing(lndclient.Searching), " "); {
	case strings.Contains(missing, "SendToRouteV2"):
		return "lnd's macaroon does not allow SendToRouteV2, so lnd chooses the routes, which costs more in fees (see docs/search.md), and " + noProbes
	case missing != "":
		return "lnd's macaroon does not allow DeletePayment, so " + noProbes
	default:
		return ""
	}
}

func (s *service) bakeCommand(features []lndclient.Feature) string {
	var permissions lndclient.Permissions
	for _, feature := range features {
		permissions = append(permissions, permissions.Missing(feature)...)
	}
	return fmt.Sprintf("lncli --network=%s bakemacaroon --save_to patience.macaroon %s # and give that file as --lnd.macaroonpath, "+
		"or copy it over %s if that is not one of lnd's own, which needs no restart",
		s.Config.Network, strings.Join(permissions, " "), s.Config.Lnd.MacaroonPath)
}
