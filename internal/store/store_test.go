package store

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lnpatience/patience/ln"
	"github.com/lnpatience/patience/scheduler"
)

var now = time.UnixMilli(1_800_000_000_123)

func open(t *testing.T, path string) *Store {
	t.Helper()
	s, err := Open(path, ln.Regtest)
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func tempPath(t *testing.T) string { return filepath.Join(t.TempDir(), "odd ?#% name", "patience.db") }

func sample(n byte) Payment {
	return Payment{
		ID: PaymentID([]byte{'a', '0' + n}), Hash: ln.Hash{n}, Payee: "lnbcrt1", Destination: "02ab",
		Description: "x'); DROP TABLE payments;--", Label: "café", IdempotencyKey: string([]byte{'k', '0' + n}),
		Amount: 500_000 * ln.Sat, MaxFee: 2000 * ln.Sat, TargetFee: new(ln.Msat(0)),
		Created: now, Deadline: now.Add(time.Hour), State: scheduler.Waiting, Reason: scheduler.Reason{Code: scheduler.CodeQueued, Text: "queued"},
	}
}

func insert(s *Store, p *Payment) error {
	return s.Admit([]*Payment{p}, map[string]PaymentID{p.IdempotencyKey: p.ID})
}

func TestSpentCountsWhatMayHaveLeft(t *testing.T) {
	s := open(t, tempPath(t))
	for i, change := range []func(*Payment){
		func(p *Payment) {},
		func(p *Payment) { p.Kind = Rebalance },
		func(p *Payment) {
			p.State, p.Reason.Code, p.Finished = scheduler.Sending, scheduler.CodeStuck, time.Time{}
		},
		func(p *Payment) { p.State, p.Reason.Code = scheduler.Failed, scheduler.CodeOutcomeUnknown },
		func(p *Payment) { p.Finished = now.Add(-time.Millisecond) },
		func(p *Payment) { p.Reason.Code = scheduler.CodePaidElsewhere },
		func(p *Payment) { p.State, p.Reason.Code = scheduler.Expired, scheduler.CodeDeadline },
	} {
		p := sample(byte(i + 1))
		p.State, p.Reason.Code, p.Finished, p.Amount, p.Fee, p.FeeLimit = scheduler.Paid, scheduler.CodePaid, now, 1000, 1, 10
		change(&p)
		require.NoError(t, insert(s, &p))
	}
	spent, err := s.Spent(now)
	require.NoError(t, err)
	require.Equal(t, Spending{Amount: 3000, Fees: 22}, spent)
}

func TestPaymentsSurviveReopening(t *testing.T) {
	path := tempPath(t)
	s, p := open(t, path), sample(1)
	require.NoError(t, insert(s, &p))
	p.State, p.Attempts, p.FeeLimit, p.Acknowledged, p.Hurried = scheduler.Paid, 1, 60, true, true
	p.Kind, p.Invoice, p.From, p.To, p.Goal, p.Coalition = Rebalance, "lnbcrt2", "1 2", 1<<63+1, -3, Released
	p.Floor, p.FloorPPM, p.Filled, p.MinPiece, p.Piece = 1, 2, "3", 4, 5
	p.Address, p.Coins, p.FeeRate, p.TxID = "bcrt1", "aa:0 bb:1", 4, "cc"
	p.Served, p.Surcharge, p.Confirmations = Served{"for", "{}", "odd"}, 6, 2
	p.Quote, p.Fee, p.Preimage, p.Finished = new(ln.Msat(70)), 50, ln.Preimage{9}, now.Add(time.Minute)
	require.NoError(t, s.Save(now, p))
	require.NoError(t, s.Admit(nil, map[string]PaymentID{"second": p.ID}))
	require.NoError(t, s.Close())

	s = open(t, path)
	for _, key := range []string{"k1", "second"} {
		got, err := s.ByKey(key)
		require.NoError(t, err)
		require.Equal(t, p, got)
	}
	_, err := s.ByHash(ln.Hash{2})
	require.ErrorIs(t, err, ErrNotFound)
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode().Perm())
}

func TestRefusesAnotherOwner(t *testing.T) {
	path := tempPath(t)
	s := open(t, path)
	_, err := Open(path, ln.Regtest)
	require.ErrorContains(t, err, "another patienced")

	require.NoError(t, s.ClaimNode("alice"))
	require.NoError(t, s.ClaimNode("alice"))
	require.ErrorContains(t, s.ClaimNode("bob"), "another node")
	require.NoError(t, s.Close())

	_, err = Open(path, ln.Mainnet)
	require.ErrorContains(t, err, "another network")

	s = open(t, path)
	_, err = s.db.Exec(`INSERT INTO goose_db_version (version_id, is_applied) VALUES (999, 1)`)
	require.NoError(t, err)
	require.NoError(t, s.Close())
	_, err = Open(path, ln.Regtest)
	require.ErrorContains(t, err, "upgrade patienced")
}

func TestRefusesUnsafeWrites(t *testing.T) {
	s, p := open(t, tempPath(t)), sample(1)
	require.NoError(t, insert(s, &p))
	sound, sameHash := sample(2), sample(3)
	sameHash.Hash = p.Hash
	require.Error(t, s.Admit([]*Payment{&sound, &sameHash}, nil))

	write := func(state scheduler.State, attempts int, limit ln.Msat) error {
		p.State, p.Attempts, p.FeeLimit = state, attempts, limit
		return s.Save(now, p)
	}
	require.ErrorContains(t, write(scheduler.Sending, 1, p.MaxFee+1), "left of its cap")
	require.NoError(t, write(scheduler.Sending, 1, p.MaxFee))
	require.Error(t, write(scheduler.Sending, 2, 0), "a second attempt beside the first")
	require.Error(t, write(scheduler.Expired, 1, 0))
	require.Error(t, write(scheduler.Cancelled, 1, 0))
	require.NoError(t, write(scheduler.Paid, 1, 0))
	require.Error(t, write(scheduler.Waiting, 1, 0))

	counts, err := s.Count()
	require.NoError(t, err)
	require.Equal(t, map[scheduler.State]int{scheduler.Paid: 1}, counts)
}

func TestHistoryIsBoundedAndKeepsItsStart(t *testing.T) {
	s, p := open(t, tempPath(t)), sample(1)
	require.NoError(t, insert(s, &p))
	var changes []Payment
	for i := range 2 * maxEvents {
		p.Reason.Code = []scheduler.Code{scheduler.CodeBusy, scheduler.CodeOverCap}[i%2]
		changes = append(changes, p, p)
	}
	require.NoError(t, s.Save(now, changes...))

	events, err := s.Events(p.ID)
	require.NoError(t, err)
	require.Len(t, events, maxEvents+1)
	require.Equal(t, scheduler.CodeQueued, events[0].Reason.Code)
	require.NotEqual(t, events[maxEvents-1], events[maxEvents])
}

func TestListAndPrefix(t *testing.T) {
	s := open(t, tempPath(t))
	all := []Payment{sample(1), sample(2), sample(3)}
	all[1].State = scheduler.Expired
	for i := range all {
		require.NoError(t, insert(s, &all[i]))
	}
	page, err := s.List(all[0].Seq, 1)
	require.NoError(t, err)
	require.Equal(t, all[1:2], page)
	page, err = s.List(0, -1, scheduler.Waiting, scheduler.Sending)
	require.NoError(t, err)
	require.Equal(t, []Payment{all[0], all[2]}, page)

	for prefix, want := range map[string]int{"a": 2, "a3": 1, "%": 0, "b": 0} {
		found, err := s.ByPrefix(prefix)
		require.NoError(t, err)
		require.Len(t, found, want, prefix)
	}
}

func TestPartsKeepToTheFeeLimitAndEndWithTheirAttempt(t *testing.T) {
	s, p := open(t, tempPath(t)), sample(1)
	require.NoError(t, insert(s, &p))
	require.ErrorContains(t, s.AddParts(p.ID, []Part{{Time: now, Amount: 1}}), "not being sent")

	p.State, p.Attempts, p.FeeLimit = scheduler.Sending, 1, 100
	require.NoError(t, s.Save(now, p))
	parts, third := []Part{{Time: now, Amount: 1, Fee: 60}, {Time: now, Amount: 2, Fee: 30}}, []Part{{Time: now, Amount: 1, Fee: 70}}
	require.NoError(t, s.AddParts(p.ID, parts))
	require.ErrorContains(t, s.AddParts(p.ID, third), "fee limit")
	require.NoError(t, s.DropPart(parts[0].Seq))
	require.NoError(t, s.AddParts(p.ID, third))
	stored, err := s.Parts(p.ID)
	require.NoError(t, err)
	require.Equal(t, []Part{{parts[0].Seq, now, 1, 0}, parts[1], third[0]}, stored)

	p.State = scheduler.Waiting
	require.NoError(t, s.Save(now, p))
	stored, err = s.Parts(p.ID)
	require.NoError(t, err)
	require.Empty(t, stored)
}

func TestAPieceCountsOnce(t *testing.T) {
	s, p := open(t, tempPath(t)), sample(1)
	p.MinPiece = 1000
	require.NoError(t, insert(s, &p))
	piece := Piece{Time: now, Amount: 1000, Fee: 3, Hash: p.Hash, Preimage: ln.Preimage{7}, Invoice: "lnbcrt1"}
	p.Sent, p.Fee, p.Hash = 1000, 3, ln.Hash{}
	require.NoError(t, s.SavePiece(p, piece))
	again := p
	again.Sent = 2000
	require.Error(t, s.SavePiece(again, piece))

	stored, err := s.ByKey(p.IdempotencyKey)
	require.NoError(t, err)
	require.Equal(t, p, stored)
	pieces, err := s.Pieces(p)
	require.NoError(t, err)
	require.Equal(t, []Piece{piece}, pieces)
}
