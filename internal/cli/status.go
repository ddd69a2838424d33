package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/internal/server/rpcjson"
	"github.com/lnpatience/patience/patiencerpc"
)

type statusCommand struct{}

func (*statusCommand) run(ctx context.Context, a *app) error {
	status, err := call(ctx, a, toRead, (*client).GetStatus, &patiencerpc.GetStatusRequest{})
	if err != nil {
		return err
	}
	if a.JSON {
		err = a.printJSON(status)
	} else {
		a.out.table(statusFields(status))
		if bins := status.GetForecastRecord().GetBins(); len(bins) > 0 {
			a.printReliability("How the daemon's forecasts of the last 90 days have held:", recordBins(bins))
		}
		if bins := status.GetRemoteForecastRecord().GetBins(); len(bins) > 0 {
			a.printReliability("How the chances given to other nodes' channels have held:", recordBins(bins))
		}
	}
	if !status.GetReady() {
		return fmt.Errorf("patienced is not ready: %s", status.GetReason())
	}
	return err
}

func describeRecord(r *patiencerpc.ForecastRecord) string {
	switch {
	case r.GetScored() == 0 && r.GetPending() == 0:
		return "none scored yet"
	case r.GetScored() == 0:
		return fmt.Sprintf("none scored yet; %d pending", r.GetPending())
	}
	text := fmt.Sprintf("%d scored, %d pending; %.1f expected to come true, and %d did; calibration error %.3f",
		r.GetScored(), r.GetPending(), r.GetExpected(), r.GetHappened(), r.GetCalibrationError())
	if r.BrierSkill != nil {
		text += ", Brier skill " + skill(r.BrierSkill)
	}
	return text
}

func recordBins(bins []*patiencerpc.ForecastRecord_Bin) []bin {
	var rows []bin
	for _, b := range bins {
		rows = append(rows, bin{b.GetLow(), b.GetHigh(), int(b.GetForecasts()), b.GetMeanProbability(), b.GetShareHappened()})
	}
	return rows
}

func budgetUse(used, limit int64, limited bool) string {
	if !limited {
		return sat(used) + ", with no limit"
	}
	return fmt.Sprintf("%s of the %s allowed in a UTC day", sat(used), sat(limit))
}

func statusFields(s *patiencerpc.Status) *table {
	fields := newFields()
	readiness := "not ready"
	if s.GetReady() {
		readiness = "ready"
	}
	fields.addField("Daemon", fmt.Sprintf("%s (%s, on %s)", readiness, s.GetVersion(), s.GetNetwork()))
	if s.GetPaused() {
		fields.addField("Paused", pausedText)
	}
	fields.addField("Node", strings.TrimSpace(s.GetNodeAlias()+" "+s.GetNodeId()))
	fields.addField("lnd", s.GetLndVersion())
	if s.GetReady() {
		fields.addField("Channels", fmt.Sprintf("%d of %d active, able to send %s", s.GetActiveChannels(), s.GetChannels(), sat(s.GetSendableMsat())))
		fields.addField("Graph", count(s.GetGraphChannels(), "channel"))
		fields.addField("History", cmp.Or(map[bool]string{true: "still being read from lnd"}[s.GetLoadingHistory()], count(s.GetHistoryEvents(), "flow")))
	}
	fields.addField("Forecasts", describeRecord(s.GetForecastRecord()))
	if record := s.GetRemoteForecastRecord(); record.GetScored() > 0 {
		fields.addField("Remote hops", describeRecord(record))
	}
	fields.addField("Search", s.GetSearchLimitation())
	var counts []string
	for _, state := range allStates {
		name := rpcjson.EnumName(state)
		if n := s.GetPayments()[name]; n > 0 {
			counts = append(counts, strconv.FormatInt(n, 10)+" "+name)
		}
	}
	fields.addField("Payments", cmp.Or(strings.Join(counts, ", "), "none"))
	if s.GetAtRisk() > 0 {
		fields.addField("At risk", count(s.GetAtRisk(), "payment")+"; see patience list --at-risk")
	}
	if s.GetPendingNotifications() > 0 {
		fields.addField("Notifications", fmt.Sprint(s.GetPendingNotifications(), " not delivered yet"))
	}
	if b := s.GetBudget(); b != nil {
		fields.addField("Sent today", budgetUse(b.GetAmountMsat(), b.GetAmountLimitMsat(), b.AmountLimitMsat != nil))
		fields.addField("Fees today", budgetUse(b.GetFeesMsat(), b.GetFeesLimitMsat(), b.FeesLimitMsat != nil))
	}
	fields.addField("Default cap", s.GetDefaultMaxFee())
	fields.addField("Default wait", span(s.GetDefaultWithinSeconds()))
	return fields
}
