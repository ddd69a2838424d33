package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/lightningnetwork/lnd/lnrpc"

	"github.com/lnpatience/patience/itest/internal/regtest"
	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/patiencerpc"
)

const period = 10 * time.Second

// coalitionStory is the paper's example, with a daemon beside each member.
type coalitionStory struct {
	*regtest.Example
	daemons map[*regtest.Node]*regtest.Daemon
	// names gives each offered payment's name by its hash.
	names map[string]string
}

func showCoalition(ctx context.Context, network *regtest.Network) error {
	example, err := regtest.NewExample(ctx, network)
	if err != nil {
		return err
	}
	s := &coalitionStory{example, map[*regtest.Node]*regtest.Daemon{}, map[string]string{}}
	fmt.Printf("    The paper's example, where a coin is %s. Balances include reserves.\n\n", regtest.Coin)
	for _, c := range s.Channels {
		fmt.Printf("    %s %13s at %d%%  ---  %s %11s at %d%%\n",
			c.Opener.Name, c.Capacity-c.Push, c.OpenerPolicy.PPM/10_000, c.Peer.Name, c.Push, c.PeerPolicy.PPM/10_000)
	}
	for _, step := range []func(context.Context) error{s.form, s.offer, s.settle, s.showRecords} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *coalitionStory) form(ctx context.Context) error {
	heading("A, D and E form a coalition, with D as broker and a round every %s", period)
	for _, member := range s.Members() {
		daemon, err := s.NewMember(ctx, member, "--coalition.period="+period.String())
		if err != nil {
			return err
		}
		if err := daemon.Start(ctx); err != nil {
			return err
		}
		s.daemons[member] = daemon
		fmt.Printf("    %s is %s\n", member.Name, member.ID)
	}
	return nil
}

func (s *coalitionStory) offer(ctx context.Context) error {
	// The payments must all arrive in one period, after its round has asked for them.
	err := regtest.Await(ctx, "a new period", func(context.Context) error {
		if past := time.Since(time.Now().Truncate(period)); past < 2*time.Second || past > period/2 {
			return errors.New("a round is too near")
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, p := range s.Payments() {
		heading("%s: %s pays %s %s", p.Name, p.From.Name, p.To.Name, p.Amount)
		invoice, err := p.To.Invoice(ctx, p.Amount)
		if err != nil {
			return err
		}
		s.names[invoice.Hash.String()] = p.Name
		err = s.patience(ctx, p.From, "pay", invoice.Text, "--coalition", "--within", "1h", "--max-fee", fmt.Sprint(int64(regtest.OnchainCost/ln.Sat)))
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *coalitionStory) settle(ctx context.Context) error {
	heading("The round runs, and the debtors pay their rebates")
	for _, member := range s.Members() {
		err := regtest.Await(ctx, member.Name+" to settle", func(ctx context.Context) error {
			status, err := s.daemons[member].Client.GetCoalition(ctx, &patiencerpc.GetCoalitionRequest{})
			owing := slices.ContainsFunc(status.GetMembers(), func(m *patiencerpc.Coalition_Member) bool { return m.OwesMsat != 0 })
			if err == nil && (status.SettledRounds == 0 || owing) {
				return fmt.Errorf("its status is %v", status)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	list, err := s.daemons[s.E].Client.ListRounds(ctx, &patiencerpc.ListRoundsRequest{})
	if err != nil {
		return err
	}
	i := slices.IndexFunc(list.Rounds, func(r *patiencerpc.Round) bool { return len(r.Legs) > 0 })
	if i < 0 {
		return fmt.Errorf("no round has legs: %v", list)
	}
	return errors.Join(
		s.patience(ctx, s.E, "coalition", "show", strconv.FormatInt(list.Rounds[i].Number, 10)),
		s.patience(ctx, s.E, "coalition", "ledger"),
		s.patience(ctx, s.D, "coalition", "status"))
}

// showRecords uses nothing that a daemon says.
func (s *coalitionStory) showRecords(ctx context.Context) error {
	type record struct {
		*lnrpc.Payment
		from *regtest.Node
	}
	var records []record
	for _, member := range s.Members() {
		payments, err := member.Payments(ctx)
		if err != nil {
			return err
		}
		for _, payment := range payments {
			if payment.Status == lnrpc.Payment_SUCCEEDED {
				records = append(records, record{payment, member})
			}
		}
	}
	slices.SortFunc(records, func(a, b record) int { return cmp.Compare(a.CreationTimeNs, b.CreationTimeNs) })
	nodes := map[string]*regtest.Node{}
	for _, node := range append(s.Members(), s.B, s.C) {
		nodes[string(node.ID)] = node
	}

	heading("What the members' lnd nodes recorded, in order of time")
	fees, rebates, rebateFees := map[*regtest.Node]ln.Msat{}, map[*regtest.Node]ln.Msat{}, map[*regtest.Node]ln.Msat{}
	fmt.Printf("    %-8s %-10s %13s %13s\n", "", "route", "amount", "fee")
	for _, r := range records {
		route, to := r.from.Name, r.from
		for _, hop := range r.Htlcs[len(r.Htlcs)-1].Route.Hops {
			to = nodes[hop.PubKey]
			route += "-" + to.Name
		}
		name, amount, fee := s.names[r.PaymentHash], ln.Msat(r.ValueMsat), ln.Msat(r.FeeMsat)
		if name != "" {
			fees[r.from] += fee
		} else {
			name = "rebate"
			rebates[r.from] += amount
			rebates[to] -= amount
			rebateFees[r.from] += fee
		}
		fmt.Printf("    %-8s %-10s %13s %13s\n", name, route, amount, fee)
	}
	heading("What each member's payments cost in the end")
	fmt.Printf("    %-8s %13s %13s %13s   %s\n", "", "fees", "rebates", "cost", "fees for rebates, on top")
	for _, m := range s.Members() {
		fmt.Printf("    %-8s %13s %13s %13s   %s\n", m.Name, fees[m], rebates[m], fees[m]+rebates[m], rebateFees[m])
	}
	return nil
}

func (s *coalitionStory) patience(ctx context.Context, member *regtest.Node, args ...string) error {
	if args[0] == "coalition" {
		defer fmt.Println()
	}
	return patience(ctx, member.Name, s.daemons[member], args...)
}
