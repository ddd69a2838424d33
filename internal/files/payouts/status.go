package payouts

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lnpatience/patience/internal/files/sheet"
)

// The words of a status, folded. Any other leaves it in doubt whether the row is
// owed: what is pending or has failed in one tool may be in flight, or be retried, there.
var (
	owedWords = strings.Fields("open unpaid notpaid due overdue owed outstanding new todo topay payable ready approved awaitingpayment")
	overWords = strings.Fields("paid alreadypaid completed complete settled sent done success succeeded successful confirmed processed " +
		"cancelled canceled void voided rejected declined refunded")
	doubtWords = strings.Fields("pending inprogress inflight processing sending failed expired awaitingapproval hold onhold skip skipped draft " +
		"incoming received deposit bezahlt pagado payé pago")

	yesWords = strings.Fields("yes y true x ✓ ✔ ✅ ☑ ja oui sí si")
	noWords  = strings.Fields("no n false ✗ ☐ nein non")
)

// settled says how a row is marked, if that is as paid or called off. It fails
// unless the row is either that or certainly owed.
func settled(row sheet.Row) (mark string, _ error) {
	for _, column := range []string{"status", "paid"} {
		cell := row.Cell(column)
		word, answer := sheet.Fold(cell), strings.ToLower(cell)
		switch {
		case cell == "" || cell == "-" || slices.Contains(owedWords, word), column == "paid" && (slices.Contains(noWords, answer) || cell == "0"):
		case slices.Contains(overWords, word), column == "paid" && (slices.Contains(yesWords, answer) || cell == "1"):
			return fmt.Sprintf("%s is %.40q", row.Heading(column), cell), nil
		default:
			return "", row.Errorf("%s is %.40q, so it may not be owed; write unpaid to pay it, or paid to skip it", row.Heading(column), cell)
		}
	}
	return "", nil
}
