package server

import (
	"cmp"
	"strings"
	"time"

	"github.com/lnpatience/patience/internal/payee"
	"github.com/lnpatience/patience/internal/queue"
	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/lndclient"
	"github.com/lnpatience/patience/patiencerpc"
	"github.com/lnpatience/patience/scheduler"
)

// curvePoints is how many points of an option's forecast are sent.
const curvePoints = 24

var rpcStates = map[scheduler.State]patiencerpc.State{
	scheduler.Waiting:   patiencerpc.State_STATE_WAITING,
	scheduler.Sending:   patiencerpc.State_STATE_SENDING,
	scheduler.Paid:      patiencerpc.State_STATE_PAID,
	scheduler.Expired:   patiencerpc.State_STATE_EXPIRED,
	scheduler.Failed:    patiencerpc.State_STATE_FAILED,
	scheduler.Cancelled: patiencerpc.State_STATE_CANCELLED,
}

var rpcKinds = map[store.Kind]patiencerpc.Kind{
	store.Invoice:   patiencerpc.Kind_KIND_INVOICE,
	store.LNURL:     patiencerpc.Kind_KIND_LNURL,
	store.Keysend:   patiencerpc.Kind_KIND_KEYSEND,
	store.Rebalance: patiencerpc.Kind_KIND_REBALANCE,
	store.Onchain:   patiencerpc.Kind_KIND_ONCHAIN,
}

func (s *service) rpcPayment(p store.Payment) *patiencerpc.Payment {
	payment := &patiencerpc.Payment{
		Id:              string(p.ID),
		State:           rpcStates[p.State],
		ReasonCode:      string(p.Reason.Code),
		Reason:          text(p.Reason.Text),
		AmountMsat:      int64(p.Amount),
		FeeMsat:         int64(p.Fee),
		MaxFeeMsat:      int64(p.MaxFee),
		TargetFeeMsat:   (*int64)(p.TargetFee),
		QuoteMsat:       (*int64)(p.Quote),
		OnOfferMsat:     (*int64)(p.OnOffer),
		LndFeeMsat:      (*int64)(p.LndFee),
		OnOfferUnix:     unix(p.OnOfferAt),
		Payee:           p.Payee,
		Destination:     string(p.Destination),
		Description:     text(p.Description),
		Label:           p.Label,
		IdempotencyKey:  p.IdempotencyKey,
		Kind:            rpcKinds[p.Kind],
		Invoice:         p.Invoice,
		FallbackAddress: p.Address,
		Txid:            p.TxID,
		CreatedUnix:     unix(p.Created),
		DeadlineUnix:    unix(p.Deadline),
		FinishedUnix:    unix(p.Finished),
		Coalition:       string(p.Coalition),
		Attempts:        int64(p.Attempts),

		MinInstalmentMsat: int64(p.MinPiece),
		SentMsat:          int64(p.Sent),
		Comment:           p.Comment,
		Confirmations:     int32(p.Confirmations),
		Overdue:           p.Overdue(s.Clock.Now()),
		Batch:             p.Batch,
		AtRisk:            p.Risk != "",
		Risk:              text(p.Risk),
		Avoid:             strings.Fields(string(p.Avoid)),
		Aliases:           s.aliases(p),
	}
	if saved, known := p.Saving(); known {
		payment.Saving = &patiencerpc.Saving{
			Basis: string(saved.Basis), AgainstMsat: int64(saved.Against),
			SearchingMsat: int64(saved.Searching), SplittingMsat: int64(saved.Splitting), WaitingMsat: int64(saved.Waiting),
		}
	}
	if p.Notice != "" {
		payment.Notices = []string{p.Notice}
	}
	if p.Hash != (ln.Hash{}) {
		payment.PaymentHash = p.Hash.String()
	}
	if p.Kind == store.Rebalance {
		payment.Rebalance = s.rpcRebalance(p)
	} else {
		payment.Out = strings.Fields(string(p.From))
	}
	switch {
	case p.MinPiece > 0 && !p.State.Final():
		payment.NextInstalmentMsat = int64(p.Piece)
	case p.MinPiece == 0 && p.State == scheduler.Paid:
		// Until it is paid, a keysend's preimage is a secret.
		if payment.SentMsat = int64(p.Amount); p.TxID == "" {
			payment.Preimage, payment.PayeeMessage = p.Preimage.String(), payee.Action(p.Action).Text(p.Preimage)
		}
	}
	return payment
}

func (s *service) rpcRebalance(c store.Payment) *patiencerpc.Rebalance {
	first, others, _ := strings.Cut(string(c.From), " ")
	r := &patiencerpc.Rebalance{
		FromChannelId: first, AlsoFromChannelIds: strings.Fields(others), ToChannelId: c.To.String(), FilledChannelIds: strings.Fields(string(c.Filled)),
		Floor: &patiencerpc.FeeLimit{Limit: &patiencerpc.FeeLimit_Msat{Msat: int64(c.Floor)}}, Rule: string(c.Rule),
	}
	switch to, open := s.Node.View().Channel(c.To); {
	case c.State == scheduler.Waiting && open:
		r.ByTrafficMsat = int64(max(c.Amount-c.Sent-max(c.Goal-to.Spare, 0), 0))
	case c.State == scheduler.Paid && c.Sent > 0, c.Reason.Code == scheduler.CodeNotNeeded:
		r.ByTrafficMsat = int64(max(c.Amount-c.Sent, 0))
	}
	if c.FloorPPM > 0 {
		r.Floor.Limit = &patiencerpc.FeeLimit_Ppm{Ppm: c.FloorPPM}
	}
	return r
}

func rpcInstalments(pieces []store.Piece) (instalments []*patiencerpc.Instalment) {
	for i, piece := range pieces {
		instalments = append(instalments, &patiencerpc.Instalment{
			Number: int32(i + 1), TimeUnix: unix(piece.Time), AmountMsat: int64(piece.Amount), FeeMsat: int64(piece.Fee),
			PaymentHash: piece.Hash.String(), Preimage: piece.Preimage.String(), Invoice: piece.Invoice, FilledChannelIds: strings.Fields(string(piece.Filled)),
			PayeeMessage: payee.Action(piece.Action).Text(piece.Preimage),
		})
	}
	return instalments
}

func (s *service) rpcDetail(d queue.Detail) *patiencerpc.Payment {
	payment := s.rpcPayment(d.Payment)
	payment.Existing, payment.Notices, payment.Instalments = d.Existing, append(payment.Notices, d.Notices...), rpcInstalments(d.Pieces)
	payment.OnchainFeeMsat = (*int64)(d.ChainFee)
	for _, price := range d.Prices {
		payment.Prices = append(payment.Prices, &patiencerpc.Price{TimeUnix: unix(price.Time), FeeMsat: (*int64)(price.Fee), AcceptableMsat: int64(price.Acceptable)})
	}
	for _, option := range d.Options {
		payment.Options = append(payment.Options, s.rpcOption(option))
	}
	for _, event := range d.History {
		payment.History = append(payment.History, &patiencerpc.Event{
			TimeUnix: unix(event.Time), State: rpcStates[event.State],
			ReasonCode: string(event.Reason.Code), Reason: text(event.Reason.Text),
		})
	}
	return payment
}

func (s *service) rpcOption(o queue.Option) *patiencerpc.Option {
	option := &patiencerpc.Option{
		Peer:          peerName(o.Channel),
		FeeMsat:       int64(o.Fee),
		Open:          o.Availability == scheduler.Open,
		OverCap:       o.OverCap,
		AfterRefill:   o.AfterRefill,
		Offline:       !o.Channel.Active(),
		SendableMsat:  int64(o.Channel.Sendable),
		ShortfallMsat: int64(o.Shortfall()),
		AheadMsat:     int64(o.Ahead),
		SmallerMsat:   int64(o.Smaller),
		Obstacle:      text(o.Obstacle),
	}
	for _, id := range o.Channels {
		option.ChannelIds = append(option.ChannelIds, id.String())
	}
	if o.Way != nil {
		option.SeenUnix, option.RouteChance = unix(o.Way.Seen), &o.Way.Chance
		option.Hops = s.rpcHops(o.Way.Hops, o.Fee)
	}
	if o.Plan != nil {
		option.SeenUnix, option.RouteChance, option.Parts = unix(o.Plan.Seen()), &o.Plan.Chance, int32(len(o.Plan.Parts))
	}
	var times []time.Duration
	for i := range int64(curvePoints) {
		if t := time.Duration(int64(o.Horizon) * (i + 1) / curvePoints).Truncate(time.Second); t > 0 && (len(times) == 0 || t > times[len(times)-1]) {
			times = append(times, t)
		}
	}
	if o.Forecast != nil {
		option.Forecast = rpcForecast(*o.Forecast, times)
	}
	if o.Hope != nil {
		option.ClosedHop = s.rpcHop(o.Hope.Hop)
		if len(times) > 0 {
			option.Forecast = &patiencerpc.Forecast{EnoughHistory: true}
		}
		for _, t := range times {
			option.Forecast.Within = append(option.Forecast.Within,
				&patiencerpc.Forecast_Point{Seconds: int64(t / time.Second), Probability: o.Hope.Opens(s.Clock.Now().Add(t))})
		}
	}
	return option
}

func peerName(channel lndclient.Channel) string {
	return text(cmp.Or(channel.PeerAlias, string(channel.Peer)))
}

// text keeps one bad byte from a stranger from making a whole reply unsendable.
func text(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

func unix(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.Unix()
}
