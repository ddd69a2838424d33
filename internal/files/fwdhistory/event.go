package fwdhistory

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/files/lncli"
	"github.com/lnpatience/patience/ln"
)

// event has each field by lncli's name, and by the one that gRPC clients use.
type event struct {
	Seconds      lncli.Number `json:"timestamp"`
	Nanos        lncli.Number `json:"timestamp_ns"`
	NanosCamel   lncli.Number `json:"timestampNs"`
	In           lncli.Number `json:"chan_id_in"`
	InCamel      lncli.Number `json:"chanIdIn"`
	Out          lncli.Number `json:"chan_id_out"`
	OutCamel     lncli.Number `json:"chanIdOut"`
	SatIn        lncli.Number `json:"amt_in"`
	SatInCamel   lncli.Number `json:"amtIn"`
	SatOut       lncli.Number `json:"amt_out"`
	SatOutCamel  lncli.Number `json:"amtOut"`
	MsatIn       lncli.Number `json:"amt_in_msat"`
	MsatInCamel  lncli.Number `json:"amtInMsat"`
	MsatOut      lncli.Number `json:"amt_out_msat"`
	MsatOutCamel lncli.Number `json:"amtOutMsat"`
}

type forward struct {
	nanos               int64
	in, out             ln.ChannelID
	amountIn, amountOut ln.Msat
	run                 int32
	// exact says that the time is in nanoseconds, which lnd keeps unique.
	exact bool
}

const second = int64(time.Second)

func (e *event) forward() (forward, error) {
	var r lncli.Numbers
	f := forward{
		nanos:     r.Read("timestamp_ns", cmp.Or(e.Nanos, e.NanosCamel), 0, math.MaxInt64),
		in:        channel(&r, "chan_id_in", cmp.Or(e.In, e.InCamel)),
		out:       channel(&r, "chan_id_out", cmp.Or(e.Out, e.OutCamel)),
		amountIn:  amount(&r, "amt_in", cmp.Or(e.SatIn, e.SatInCamel), cmp.Or(e.MsatIn, e.MsatInCamel)),
		amountOut: amount(&r, "amt_out", cmp.Or(e.SatOut, e.SatOutCamel), cmp.Or(e.MsatOut, e.MsatOutCamel)),
	}
	if f.exact = f.nanos > 0; !f.exact {
		f.nanos = r.Read("timestamp", e.Seconds, 1, math.MaxInt64/second) * second
	}
	if r.Err == nil && f.nanos == 0 {
		return f, errors.New("an event needs timestamp_ns or timestamp; " + advice)
	}
	return f, r.Err
}

func channel(r *lncli.Numbers, name string, text lncli.Number) ln.ChannelID {
	id, err := ln.ParseChannelID(string(text))
	switch {
	case r.Err != nil:
	case text == "":
		r.Err = fmt.Errorf("an event needs %s; %s", name, advice)
	case err != nil:
		r.Err = fmt.Errorf("%s: %w", name, err)
	}
	return id
}

// amount falls back on sat when msat is missing, or is the 0 that a new lncli
// prints for what an old lnd does not send.
func amount(r *lncli.Numbers, name string, sat, msat lncli.Number) ln.Msat {
	if r.Err == nil && sat == "" && msat == "" {
		r.Err = fmt.Errorf("an event needs %s_msat or %s; %s", name, name, advice)
	}
	if exact := r.Read(name+"_msat", msat, 0, int64(ln.MaxAmount)); exact > 0 {
		return ln.Msat(exact)
	}
	return ln.Msat(r.Read(name, sat, 0, int64(ln.MaxAmount/ln.Sat))) * ln.Sat
}

// compareLooks orders forwards by what every layout shows of them.
func compareLooks(a, b forward) int {
	return cmp.Or(cmp.Compare(a.nanos/second, b.nanos/second), cmp.Compare(a.in, b.in), cmp.Compare(a.out, b.out),
		cmp.Compare(a.amountIn/ln.Sat, b.amountIn/ln.Sat), cmp.Compare(a.amountOut/ln.Sat, b.amountOut/ln.Sat))
}

// distinct drops repeats, in place. Of forwards that look alike, it keeps the
// fewest that explain the file: one for each exact time, or as many as any one
// run of pages holds without exact times, if that is more.
func distinct(all []forward) []forward {
	slices.SortFunc(all, func(a, b forward) int {
		return cmp.Or(compareLooks(a, b), cmp.Compare(a.nanos, b.nanos), cmp.Compare(a.amountIn, b.amountIn), cmp.Compare(a.amountOut, b.amountOut))
	})
	kept := all[:0]
	for len(all) > 0 {
		alike := 1
		for alike < len(all) && compareLooks(all[0], all[alike]) == 0 {
			alike++
		}
		kept, all = append(kept, withoutRepeats(all[:alike])...), all[alike:]
	}
	return kept
}

func withoutRepeats(alike []forward) []forward {
	if len(alike) == 1 {
		return alike
	}
	var exact, most []forward
	byRun := map[int32][]forward{}
	for _, f := range alike {
		if f.exact {
			f.run = 0
			exact = append(exact, f)
		} else if byRun[f.run] = append(byRun[f.run], f); len(byRun[f.run]) > len(most) {
			most = byRun[f.run]
		}
	}
	exact = slices.Compact(exact)
	return append(exact, most[min(len(exact), len(most)):]...)
}

func flows(forwards []forward) map[ln.ChannelID][]estimator.Flow {
	slices.SortStableFunc(forwards, func(a, b forward) int { return cmp.Compare(a.nanos, b.nanos) })
	history := map[ln.ChannelID][]estimator.Flow{}
	add := func(id ln.ChannelID, nanos int64, amount ln.Msat) {
		if amount != 0 { // Under 1 sat, in a layout without msat.
			history[id] = append(history[id], estimator.Flow{Time: time.Unix(0, nanos).UTC(), Amount: amount})
		}
	}
	for _, f := range forwards {
		add(f.in, f.nanos, f.amountIn)
		add(f.out, f.nanos, -f.amountOut)
	}
	return history
}
