package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/internal/cli/console"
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
		a.Out.Table(statusFields(status))
		if bins := status.GetForecastRecord().GetBins(); len(bins) > 0 {
			a.PrintReliability("How the daemon's forecasts of the last 90 days have held:", recordBins(bins))
		}
		if bins := status.GetRemoteForecastRecord().GetBins(); len(bins) > 0 {
			a.PrintReliability("How the chances given to other nodes' channels have held:", recordBins(bins))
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
		text += ", Brier skill " + console.Skill(r.BrierSkill)
	}
	return text
}

func recordBins(bins []*patiencerpc.ForecastRecord_Bin) []console.Bin {
	var rows []console.Bin
	for _, b := range bins {
		rows = append(rows, console.Bin{
			Low: b.GetLow(), High: b.GetHigh(), Forecasts: int(b.GetForecasts()), MeanProbability: b.GetMeanProbability(), ShareHappened: b.GetShareHappened(),
		})
	}
	return rows
}

func budgetUse(used, limit int64, limited bool) string {
	if !limited {
		return console.Rounded(used) + ", with no limit"
	}
	return fmt.Sprintf("%s of the %s allowed in a UTC day", console.Rounded(used), console.Sat(limit))
}

func statusFields(s *patiencerpc.Status) *console.Table {
	fields := console.NewFields()
	readiness := "not ready"
	if s.GetReady() {
		readiness = "ready"
	}
	fields.AddField("Daemon", fmt.Sprintf("%s (%s, on %s)", readiness, s.GetVersion(), s.GetNetwork()))
	if s.GetPaused() {
		fields.AddField("Paused", pausedText)
	}
	fields.AddField("Node", strings.TrimSpace(s.GetNodeAlias()+" "+s.GetNodeId()))
	fields.AddField("lnd", s.GetLndVersion())
	if s.GetReady() {
		fields.AddField("Channels", fmt.Sprintf("%d of %d active, able to send %s", s.GetActiveChannels(), s.GetChannels(), console.Rounded(s.GetSendableMsat())))
		fields.AddField("Graph", console.Count(s.GetGraphChannels(), "channel"))
		fields.AddField("History", cmp.Or(map[bool]string{true: "still being read from lnd"}[s.GetLoadingHistory()], console.Count(s.GetHistoryEvents(), "flow")))
	}
	fields.AddField("Forecasts", describeRecord(s.GetForecastRecord()))
	if record := s.GetRemoteForecastRecord(); record.GetScored() > 0 {
		fields.AddField("Remote hops", describeRecord(record))
	}
	fields.AddField("Search", s.GetSearchLimitation())
	if s.GetHtlcsLastHour() > 0 {
		fields.AddField("Last hour", fmt.Sprintf("%d of the %d probes and failed HTLCs allowed", s.GetHtlcsLastHour(), s.GetHtlcsPerHourLimit()))
	}
	for _, l := range s.GetLocks() {
		fields.AddField("Locked", cmp.Or(l.GetText(), fmt.Sprintf("%s in channel %s, by %s in flight", console.Rounded(l.GetAmountMsat()), console.Channel(l.GetChannelId()), console.Count(l.GetHtlcs(), "HTLC"))))
	}
	var counts []string
	for _, state := range allStates {
		name := rpcjson.EnumName(state)
		if n := s.GetPayments()[name]; n > 0 {
			counts = append(counts, strconv.FormatInt(n, 10)+" "+name)
		}
	}
	fields.AddField("Payments", cmp.Or(strings.Join(counts, ", "), "none"))
	if s.GetAtRisk() > 0 {
		fields.AddField("At risk", console.Count(s.GetAtRisk(), "payment")+"; see patience list --at-risk")
	}
	if s.GetPendingNotifications() > 0 {
		fields.AddField("Notifications", fmt.Sprint(s.GetPendingNotifications(), " not delivered yet"))
	}
	if b := s.GetBudget(); b != nil {
		fields.AddField("Sent today", budgetUse(b.GetAmountMsat(), b.GetAmountLimitMsat(), b.AmountLimitMsat != nil))
		fields.AddField("Fees today", budgetUse(b.GetFeesMsat(), b.GetFeesLimitMsat(), b.FeesLimitMsat != nil))
	}
	fields.AddField("Default cap", s.GetDefaultMaxFee())
	fields.AddField("Default wait", console.Span(s.GetDefaultWithinSeconds()))
	return fields
}
