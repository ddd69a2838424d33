package round

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/lnpatience/patience/internal/coalition/wire"
	"github.com/lnpatience/patience/ln"
)

// FuzzHandle puts one message into the paper's round, at any moment and between
// any members. The broker signs whatever the fuzzer makes of a plan or result.
func FuzzHandle(f *testing.F) {
	recording := paper(f)
	recording.finish()
	index := map[ln.NodeID]uint8{"D": 0, "A": 1, "B": 2, "E": 3}
	for _, sent := range recording.recorded {
		if message, _, _ := wire.NewCourier([]ln.NodeID{sent.from}).Receive(sent.from, sent.Data, sent.due); message != nil {
			encoded, err := wire.Encode(message)
			require.NoError(f, err)
			f.Add(uint8(sent.due.Sub(time.Unix(firstRound-1, 0))/tick), index[sent.from], index[sent.To], encoded)
		}
	}
	f.Fuzz(func(t *testing.T, ticks, from, to uint8, encoded []byte) {
		message, err := wire.Decode(encoded)
		if err != nil {
			return
		}
		for body, signed := range map[proto.Message]*wire.Signed{new(wire.Plan): message.GetProposal(), new(wire.Result): message.GetResult()} {
			if signed != nil {
				signed.Signature = signature("D", statement(body, signed))
			}
		}
		w := paper(t)
		w.lying = true
		w.run(time.Duration(ticks%64) * tick)
		sender, receiver := w.nodes[from%4], w.nodes[to%4]
		receiver.heardBroker = w.now
		receiver.hear(sender.Self, message)
		w.run(2 * period)
		for id, p := range w.payments {
			require.False(t, p.held(), id)
			require.LessOrEqual(t, int64(p.fee), p.Payment.OnchainCost, id)
		}
	})
}
