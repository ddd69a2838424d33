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
	granted, err := s.Node.Permissions()
	if err != nil {
		d.add("lnd macaroon", broken, err.Error(), bakeCommand(granted.Missing(lndclient.Paying)))
		return
	}
	verdicts := map[lndclient.Feature]patiencerpc.Diagnosis_Verdict{
		lndclient.Paying: broken, lndclient.Rebalancing: warning, lndclient.Onchain: warning, lndclient.Coalitions: broken,
	}
	features := []lndclient.Feature{lndclient.Paying, lndclient.Rebalancing, lndclient.Onchain}
	if s.Config.Coalition.Enabled() {
		features = append(features, lndclient.Coalitions)
	}
	for _, feature := range features {
		name, missing := "lnd macaroon for "+string(feature), granted.Missing(feature)
		if len(missing) == 0 {
			d.add(name, sound, "allowed", "")
			continue
		}
		var methods []string
		for _, uri := range missing {
			methods = append(methods, uri[strings.LastIndex(uri, "/")+1:])
		}
		d.add(name, verdicts[feature], "it does not allow "+strings.Join(methods, ", "), bakeCommand(slices.Concat(granted, missing)))
	}
	if granted.Broad() {
		d.add("lnd macaroon's reach", warning, "it allows more than the daemon needs", bakeCommand(lndclient.Permissions{}.Missing(lndclient.Paying)))
	}
}

func bakeCommand(permissions lndclient.Permissions) string {
	return "lncli bakemacaroon --save_to patience.macaroon " + strings.Join(permissions, " ") + " # and give that file as --lnd.macaroonpath"
}
