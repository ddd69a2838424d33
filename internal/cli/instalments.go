package cli

import (
	"fmt"
	"strconv"

	"github.com/lnpatience/patience/patiencerpc"
)

func (a *app) printInstalments(p *patiencerpc.Payment) {
	if len(p.GetInstalments()) == 0 {
		return
	}
	t := newTable(column{"NO.", number}, column{"TIME", plain}, column{"AMOUNT", number}, column{"FEE", number}, column{"PREIMAGE", plain})
	for _, i := range p.GetInstalments() {
		t.add(strconv.Itoa(int(i.GetNumber())), a.clockTime(i.GetTimeUnix()), bareSat(i.GetAmountMsat()), bareSat(i.GetFeeMsat()), i.GetPreimage())
	}
	a.out.heading("Instalments, in sat:")
	a.out.table(t)
	for _, i := range p.GetInstalments() {
		if i.GetPayeeMessage() != "" {
			a.out.line(fmt.Sprintf("For no. %d the payee says: %s", i.GetNumber(), i.GetPayeeMessage()))
		}
	}
}
