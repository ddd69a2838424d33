package server

import (
	"context"
	"fmt"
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
			"check that lnd is running and unlocked at %s (--lnd.host), and that the certificate (--lnd.tlspath) and the macaroon (--lnd.macaroonpath) are its own", s.Config.Lnd.Host))
	}
	s.diagnoseMacaroon(d)
	if view.Ready && !slices.ContainsFunc(view.Channels, lndclient.Channel.Active) {
		d.add("channels", warning, "the node has no active channel", "open one, or wait for a peer to return")
	}
	unsent, _ := s.Store.CountNews()
	if troubles := s.NotifyTroubles(); len(troubles) > 0 {
		d.add("notifications", warning, fmt.Sprintf("%d not delivered yet; %s", unsent, strings.Join(troubles, "; ")),
			"mend that server, or correct its address and restart patienced; events are kept for 30 days")
	} else if unsent > 0 {
		d.add("notifications", sound, fmt.Sprintf("%d waiting to be sent", unsent), "")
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
	all := slices.Concat(required, []lndclient.Feature{lndclient.Searching, lndclient.Comparing, lndclient.Rebalancing, lndclient.Onchain})
	// One command mends them all, so only the first finding has it.
	fix := s.bakeCommand(all)
	report := func(name string, verdict patiencerpc.Diagnosis_Verdict, finding string) {
		d.add(name, verdict, finding, fix)
		fix = ""
	}
	granted, err := s.Node.Permissions()
	if err != nil {
		// Nothing says that the operator wants the daemon to spend on chain.
		d.add("lnd macaroon", broken, err.Error(), s.bakeCommand(all[:len(all)-1]))
		return
	}
	for _, feature := range all {
		switch name, missing := "lnd macaroon for "+string(feature), granted.Missing(feature); {
		case len(missing) == 0:
			d.add(name, sound, "allowed", "")
		case feature == lndclient.Searching:
			report(name, warning, searchCost(granted))
		case feature == lndclient.Comparing:
			report(name, warning, "it does not allow QueryRoutes, so trials and reports cannot say what lnd would have paid")
		case feature == lndclient.Onchain:
			report(name, warning, "this is optional, since only --fallback onchain needs it; the fix adds "+missing.Methods()+", which let the daemon spend on chain")
		case slices.Contains(required, feature):
			report(name, broken, "it does not allow "+missing.Methods())
		default:
			report(name, warning, "it does not allow "+missing.Methods())
		}
	}
	if granted.Broad() {
		report("lnd macaroon's reach", warning, "it allows more than the daemon needs")
	}
}

// searchCost says what a macaroon keeps the search from doing, if anything.
func searchCost(granted lndclient.Permissions) string {
	const noProbes = "no probes are sent, so prices rest on gossip and no trial can run"
	switch missing := strings.Join(granted.Missing(lndclient.Searching), " "); {
	case strings.Contains(missing, "SendToRouteV2"):
		return "lnd's macaroon does not allow SendToRouteV2, so lnd chooses the routes, which costs more in fees (see docs/methods/search.md), and " + noProbes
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
	return fmt.Sprintf("lncli --network=%s bakemacaroon --save_to patience.macaroon %s # then restart patienced with that file as --lnd.macaroonpath",
		s.Config.Network, strings.Join(permissions, " "))
}
