package store

import (
	"database/sql"
	"time"

	"github.com/lnpatience/patience/ln"
)

// MaxTrials is how many of the latest are kept, besides those that have not ended.
const MaxTrials = 1000

// TrialState is where a trial stands.
type TrialState string

// The states of a trial.
const (
	TrialQueued  TrialState = "queued"
	TrialRunning TrialState = "running"
	// TrialDone has reached the moment at which a payment would have been made.
	TrialDone     TrialState = "done"
	TrialNoRoute  TrialState = "no_route"
	TrialUntested TrialState = "untested"
	TrialStopped  TrialState = "stopped"
)

// Final reports whether the trial has ended.
func (s TrialState) Final() bool { return s != TrialQueued && s != TrialRunning }

// Trial is a payment that is only probed for.
type Trial struct {
	ID   PaymentID
	Kind Kind
	// Payee is how the operator knows it, and Target the invoice or key that is probed.
	Payee, Target string
	Destination   ln.NodeID
	// From and To are set for a rebalance.
	From           Channels
	To             ln.ChannelID
	Amount, MaxFee ln.Msat
	// Within counts from Started.
	Within time.Duration
	// PaidFee and PaidAt describe the past payment that it repeats, if any.
	PaidFee                    *ln.Msat
	PaidAt                     time.Time
	Created, Started, Finished time.Time
	Findings
}

// Findings is what a trial has shown so far.
type Findings struct {
	State TrialState
	// Reason, once it is done, is empty unless a cheaper route was passed over.
	Reason string
	// LndFee is what lnd would have paid at the start. LndNote says why that is missing, or was not checked.
	LndFee     *ln.Msat
	LndChecked bool
	LndNote    string
	// AtOnce is the price that our first search saw to work, and Waited means that it was not taken.
	AtOnce *ln.Msat
	Waited bool
	// Fee and Parts describe the payment that would have been made.
	Fee          *ln.Msat
	Parts, HTLCs int
}

const trialColumns = `id, kind, payee, target, destination, sources, to_channel, amount, max_fee, within, paid_fee, paid_at,
	created, started, finished, state, reason, lnd_fee, lnd_checked, lnd_note, at_once, waited, fee, parts, htlcs`

func (t *Trial) fields() []any {
	return []any{&t.ID, &t.Kind, &t.Payee, &t.Target, &t.Destination, &t.From, channelID{&t.To}, &t.Amount, &t.MaxFee, &t.Within, &t.PaidFee, millis{&t.PaidAt},
		millis{&t.Created}, millis{&t.Started}, millis{&t.Finished}, &t.State, &t.Reason, &t.LndFee, &t.LndChecked, &t.LndNote, &t.AtOnce, &t.Waited, &t.Fee, &t.Parts, &t.HTLCs}
}

// SaveTrials adds or replaces them, all or none.
func (s *Store) SaveTrials(trials ...Trial) error {
	return s.transact(func(tx *sql.Tx) error {
		for i := range trials {
			fields := trials[i].fields()
			values := placeholders(len(fields))
			_, err := tx.Exec(`INSERT INTO trials (`+trialColumns+`) VALUES `+values+` ON CONFLICT (id) DO UPDATE SET (`+trialColumns+`) = `+values, append(fields, fields...)...)
			if err != nil {
				return err
			}
		}
		_, err := tx.Exec(`DELETE FROM trials WHERE finished != 0 AND seq <= (SELECT max(seq) FROM trials) - ?`, MaxTrials)
		return err
	})
}

// Trials returns them oldest first.
func (s *Store) Trials() ([]Trial, error) {
	return collect(s.db, (*Trial).fields, `SELECT `+trialColumns+` FROM trials ORDER BY seq`)
}
