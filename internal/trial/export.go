package trial

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/lnpatience/patience/internal/store"
	"github.com/lnpatience/patience/ln"
)

// Export gives the trials that have ended as CSV that can be shared. It has no names, ids or
// reasons. An exact amount or fee could be matched with a forward, so each has two significant digits.
func Export(all []store.Trial) string {
	rows := []string{"month,kind,state,amount_sat,within_seconds,waited_seconds,paid_ppm,lnd_ppm,lnd_checked,at_once_ppm,patience_ppm,parts,htlcs"}
	for _, t := range all {
		if !t.State.Final() {
			continue
		}
		ppm := func(fee *ln.Msat) string {
			if fee == nil {
				return ""
			}
			return blurred(1e6 * float64(*fee) / float64(t.Amount))
		}
		var waited float64
		if t.Waited {
			waited = t.Finished.Sub(t.Started).Seconds()
		}
		rows = append(rows, fmt.Sprintf("%s,%s,%s,%s,%.0f,%s,%s,%s,%t,%s,%s,%d,%d", t.Created.UTC().Format("2006-01"), t.Kind, t.State,
			blurred(float64(t.Amount)/float64(ln.Sat)), t.Within.Seconds(), blurred(waited), ppm(t.PaidFee), ppm(t.LndFee), t.LndChecked, ppm(t.AtOnce), ppm(t.Fee), t.Parts, t.HTLCs))
	}
	return strings.Join(rows, "\n") + "\n"
}

func blurred(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 2, 64), 64) // It reads whatever it writes.
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
