package cli

import (
	"fmt"
	"strconv"

	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/patiencerpc"
)

func (a *app) printInstalments(p *patiencerpc.Payment) {
	if len(p.GetInstalments()) == 0 {
		return
	}
	t := console.NewTable(console.Number("NO."), console.Plain("TIME"), console.Number("AMOUNT"), console.Number("FEE"), console.Plain("PREIMAGE"))
	for _, i := range p.GetInstalments() {
		t.Add(strconv.Itoa(int(i.GetNumber())), a.clockTime(i.GetTimeUnix()), console.BareSat(i.GetAmountMsat()), console.BareSat(i.GetFeeMsat()), i.GetPreimage())
	}
	a.Out.Heading("Instalments, in sat:")
	a.Out.Table(t)
	for _, i := range p.GetInstalments() {
		if i.GetPayeeMessage() != "" {
			a.Out.Line(fmt.Sprintf("For no. %d the payee says: %s", i.GetNumber(), i.GetPayeeMessage()))
		}
	}
}
