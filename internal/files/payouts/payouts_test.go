package payouts

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/lnpatience/patience/internal/units"
	"github.com/lnpatience/patience/ln"
)

func read(t *testing.T, text, batch string) (*List, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "payouts.csv")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return ReadFile(path, batch, "")
}

func keysOf(t *testing.T, text, batch string) []string {
	t.Helper()
	list, err := read(t, text, batch)
	require.NoError(t, err)
	require.Empty(t, list.Problems)
	var keys []string
	for _, p := range list.Payouts {
		keys = append(keys, p.Key)
	}
	return keys
}

func TestRowsGiveTheirTerms(t *testing.T) {
	list, err := read(t, "Payouts\nRecipient;Amount (BTC);Due date;Max fee;Memo;Team\na@x.org;0,015;3 days;0,1%;rent;ops\n\nb@x.org;;2027-01-31;0\n", "")
	require.NoError(t, err)
	for i := range list.Payouts {
		list.Payouts[i].Key = ""
	}
	require.Equal(t, &List{Ignored: []string{"Team"}, Payouts: []Payout{
		{Row: 3, Payee: "a@x.org", Amount: 1_500_000 * ln.Sat, Within: 72 * time.Hour, Cap: new(units.RateFee(1000)), Label: "rent"},
		{Row: 5, Payee: "b@x.org", Deadline: time.Date(2027, 1, 31, 23, 59, 59, 0, time.UTC), Cap: new(units.Fee)},
	}}, list)
}

func TestKeysDependOnlyOnWhatIsPaid(t *testing.T) {
	const clean = "payee,amount,label\na@x.org,1000,Café bill\na@x.org,1000,Café bill\nlnbc1abc,,\n"
	want := keysOf(t, clean, "")
	// Daemons hold keys made this way: a change would pay old files again.
	require.Equal(t, []string{"import-1e6cd32f0722f143b9e6a85d25a7c78c-1", "import-1e6cd32f0722f143b9e6a85d25a7c78c-2"}, want[:2])

	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	require.NoError(t, err)
	for _, text := range []string{
		utf16,
		"LABEL;cap;payee;amount;deadline\n;5;LIGHTNING:LNBC1ABC;;1h\ncafe\u0301\u00a0 bill;;A@X.org;1k;\nCafé bill;1%;a@x.org;1 000;2027-01-31\n",
	} {
		require.ElementsMatch(t, want, keysOf(t, text, ""))
	}
	extended := keysOf(t, clean+"a@x.org,1000,Café bill\na@x.org,1001,Café bill\na@x.org,1000,\nb@x.org,1000,Café bill\n", "")
	require.Equal(t, want, extended[:3])
	for _, key := range append(extended[3:], keysOf(t, clean, "February")...) {
		require.NotContains(t, want, key)
	}
	require.NotEqual(t, keysOf(t, "payee\nlnurlp://x.org/A\n", ""), keysOf(t, "payee\nlnurlp://x.org/a\n", ""))
	require.Equal(t, keysOf(t, "payee\na@x.org\n", ""), keysOf(t, "payee;\na@x.org;\n", ""))
}

func TestEveryBadRowIsFound(t *testing.T) {
	list, err := read(t, "payee,amount,deadline,cap\n,5\na,1,500,3d,1\na,0,3,x\nlnbc1a\nLNBC1A\na,1,0s\na,1,1970-01-01 00:00\na,1,46418\n", "")
	require.NoError(t, err)
	want := []string{
		"row 2: payee is empty", "row 3: more cells", `row 4: amount is "0"`, `row 4: deadline: "3" needs a unit`, "row 4: cap",
		"row 6: row 5 has the same invoice", "row 7: deadline", "row 8: deadline", "serial number",
	}
	require.Len(t, list.Problems, len(want))
	for i, why := range want {
		require.Contains(t, list.Problems[i].Text, why)
	}
	require.Len(t, list.Payouts, 1)
}

func TestDoubtfulFilesAreRefused(t *testing.T) {
	for text, why := range map[string]string{
		"payee,cpa\na,1": "meant for cap", "payee,max fees\na,1": "meant for cap", "payee,Amount ($)\na,1": "only bitcoin units", "payee,amuont\na,1": "meant for amount",
		"payee,dedline\na,1h": "meant for deadline", "payee,lable\na,b": "meant for label", "payee,preimage\na,b": "already made",
		"payee\n": "no rows", "a@x.org,5\n": "no header",
	} {
		_, err := read(t, text, "")
		require.ErrorContains(t, err, why, text)
	}
}

// outcome words a list as "PAYEE AMOUNT", "skipped N" and its problems.
func outcome(list *List, err error) string {
	if err != nil {
		return err.Error()
	}
	var lines []string
	for _, p := range list.Payouts {
		line := fmt.Sprint(p.Payee, " ", p.Amount, " ", p.Label)
		if !p.Deadline.IsZero() {
			line += p.Deadline.Format("Jan 2")
		}
		lines = append(lines, strings.TrimSpace(line))
	}
	for _, skipped := range list.Skipped {
		lines = append(lines, fmt.Sprint("skipped ", skipped.Row))
	}
	for _, problem := range list.Problems {
		lines = append(lines, problem.Text)
	}
	return strings.Join(lines, " | ")
}

func TestFilesThatUsersBring(t *testing.T) {
	for name, want := range map[string]string{
		"unit-column":        `^alice@example.com 250 sat$`,
		"currency-column":    `^bob@example.com 200,000,000 sat \| row 2: currency is "USD"; only bitcoin units`,
		"status-column":      `^bob@example.com 2,500 sat \| skipped 2$`,
		"unquoted-thousands": `^row 2: amount is 250 and the next cell is 000, which is likely one number with a comma`,
		"amount-usd":         `"amount usd" is not in bitcoin; only bitcoin units`,
		"thousands-quoted":   `^alice@example.com 250,000 sat$`,
		"dotted-dates":       `Jan 31 \| bob@example.com 2,500 sat Feb 3$`,
		"name-and-address":   `^alice@example.com 2,500 sat Alice$`,
	} {
		require.Regexp(t, want, outcome(ReadFile(filepath.Join("testdata", name+".csv"), "", "")), name)
	}
}

func TestWhatARowMeans(t *testing.T) {
	const btcpay = "Date,Source,State,PaymentType,Crypto,CryptoAmount,Currency,CurrencyAmount,Destination\n"
	for text, want := range map[string]string{
		btcpay + "2027-01-02,Tips,Completed,Lightning,BTC,0.001,USD,90.00,a@x.org\n2027-01-02,Tips,AwaitingPayment,Lightning,BTC,0.002,USD,180.00,b@x.org": `^b@x.org 200,000 sat \| skipped 2$`,
		btcpay + "2027-01-02,Tips,InProgress,Lightning,BTC,0.001,USD,90.00,a@x.org":                                                                        `^row 2: state is "InProgress", so it may not be owed`,
		btcpay + "2027-01-02,Tips,AwaitingPayment,On-Chain,LTC,1,USD,90.00,a@x.org":                                                                        `^row 2: crypto is "LTC"; only bitcoin`,
		"State,PayoutCurrency,PayoutAmount,OriginalCurrency,OriginalAmount,Destination\nAwaitingPayment,BTC,1,EUR,80000,a@x.org":                           `^a@x.org 100,000,000 sat$`,
		"username,amount,currency,wallet,memo\na@x.org,500,SATS,BTC,tea\nb@x.org,5,USD,USD,":                                                               `^a@x.org 500 sat tea \| row 3: currency is "USD"`,
		"Pending,Memo,Date,Amount (sats),Fee (msats),Payment Hash,Payment Proof,Payee\nfalse,tea,2027-01-02,21,0,ab,cd,a@x.org":                            `^row 2: the column "Pending"`,

		"payee,amount,Paid?\na@x.org,1000,x\nb@x.org,1000,no\nc@x.org,1000,3 Jan": `^b@x.org 1,000 sat \| skipped 2 \| row 4: paid is "3 Jan"`,
		"payee,amount,status,txid\na@x.org,1000,paid,ab\nb@x.org,1000,,":          `^b@x.org 1,000 sat \| skipped 2$`,
		"payee,amount,TxID\na@x.org,1000,\nb@x.org,1000,ab":                       `^row 3: the column "TxID"`,
		"payee,amount,Date paid\na@x.org,1000,2027-01-02":                         `^row 2: the column "Date paid"`,
		"payee,amount,Stage\na@x.org,1000,Cancelled":                              `^row 2: the column "Stage"`,
		"payee,amount,go\na@x.org,1000,TRUE\nb@x.org,1000,FALSE":                  `holds yes or no`,
		"payee,amount,qty\na@x.org,1000,3":                                        `^row 2: the column "qty"`,
		"payee,amount,Team,Date,No.\na@x.org,1000,ops,2027-01-02,1":               `^a@x.org 1,000 sat$`,

		"payee,amount,in\na@x.org,1000,EUR":                 `may be the amount's unit`,
		"payee,amount,Währung\na@x.org,1000,Taler":          `may be the amount's unit`,
		"payee,amount,unit\na@x.org,1000,\nb@x.org,5sat,":   `^b@x.org 5 sat \| row 2: unit is empty`,
		"payee,amount_sat,currency\na@x.org,1000,BTC":       `another column says sat`,
		"payee,amount,unit,cap\na@x.org,100000,msat,2000":   `could be sat, or msat`,
		"payee,amount (sats),amount (usd)\na@x.org,1000,.9": `^a@x.org 1,000 sat$`,
		"payee,payout amount\na@x.org,2":                    `has no unit`,
		"payee,amount\na@x.org,$25\nb@x.org,25 EUR":         `^row 2: .* only bitcoin .* row 3: .* only bitcoin`,
		"payee,amount\na@x.org,12.50":                       `looks like dollars`,
		"Amounts in EUR\npayee,amount\na@x.org,25":          `a title says "EUR"`,

		"payee,amount,cap\na@x.org,1,500\nb@x.org,500,100":         `^b@x.org 500 sat \| row 2: .* likely one number`,
		"payee,amount,label\na@x.org,250,101\nb@x.org,2500,102":    `^a@x.org 250 sat 101 \| b@x.org`,
		"payee,amount_btc,label\na@x.org,1,5":                      `likely one number`,
		"payee,amount,cap,label\na@x.org,500000,1,000":             `cap is 1 and the next cell is 000`,
		"payee,amount\na@x.org,\"1,500\"\nb@x.org,\"1,500,000\"":   `^a@x.org 1,500 sat \|`,
		"payee;amount\na@x.org;1.500\nb@x.org;1.500.000":           `^a@x.org 1,500 sat \|`,
		"payee;sats\na@x.org;1.500\nb@x.org;1,500":                 `^a@x.org 1,500 sat \| row 3: .* ambiguous`,
		"payee,sats\na@x.org,261.102":                              `ambiguous`,
		"payee,amount\na@x.org,1.500\nb@x.org,0.015btc":            `row 2: .* ambiguous`,
		"payee,amount_btc\na@x.org,1.500\nb@x.org,0.015":           `^a@x.org 150,000,000 sat \|`,
		"payee,deadline\na@x.org,02/03/2027\nb@x.org,01/31/2027":   `^a@x.org 0 sat Feb 3 \|`,
		"payee,deadline\na@x.org,02/03/2027\nb@x.org,31/01/2027":   `^a@x.org 0 sat Mar 2 \|`,
		"payee,deadline\na@x.org,02/03/2027\nb@x.org,04/01/2027":   `^row 2: .* ambiguous`,
		"Recipient,Address,Invoice\nAl,1 Long Street Town,a@x.org": `^a@x.org 0 sat Al$`,
		"payee,lightning address\na@x.org,b@x.org":                 `two columns give payee`,

		"payee,amount_btc\na@x.org,3E-05\nb@x.org,1.234e0": `^a@x.org 3,000 sat \| b@x.org 123,400,000 sat$`,
		"payee,amount\na@x.org,3.200E+03\nb@x.org,3.2E+03": `^a@x.org 3,200 sat \| row 3: .* may have rounded`,
		"```csv\npayee,amount\na@x.org,1000\n```\n":        `^a@x.org 1,000 sat$`,

		"payee\n\n" + strings.Repeat(",", 15<<20):            `^row 3: it is longer than 64 KiB`,
		"payee\n" + strings.Repeat(",,,,,,,,\"\n\"", 1<<20):  `^row 2: it is longer than 64 KiB`,
		"payee,label\na@x.org," + strings.Repeat("a", 5<<20): `^row 2: it is longer than 64 KiB`,
	} {
		require.Regexp(t, want, outcome(Read(strings.NewReader(text), "", "")), "%.200s", text)
	}
}

func TestNamesAndMarksChangeNoKey(t *testing.T) {
	plain := keysOf(t, "payee,amount\na@x.org,1000\na@x.org,1000\n", "")
	require.Equal(t, plain, keysOf(t, "name,payee,amount\nAl,a@x.org,1000\nAl,a@x.org,1000\n", ""))
	require.Equal(t, plain[1:], keysOf(t, "payee,amount,status\na@x.org,1000,paid\na@x.org,1000,open\n", ""))
}

func TestAWindowsFileIsReadAndKeepsItsKeys(t *testing.T) {
	const head, saved = "payee;amount;label\r\n", "a@x.org;1\xa0500;Caf\xe9 \x80 \x93Zo\xeb\x94\r\n"
	list, err := read(t, head+"b@x.org;5;Łódź\r\n"+saved, "")
	require.Equal(t, "b@x.org 5 sat Łódź | a@x.org 1,500 sat Café € “Zoë”", outcome(list, err))
	require.Contains(t, list.Notes[0], "not UTF-8")
	require.Equal(t, keysOf(t, head+"a@x.org;1500;Café € “Zoë”", ""), keysOf(t, head+saved, ""))

	for text, want := range map[string]string{
		"payee,amount\na@x.org,25 \x80":          "only bitcoin units",
		"payee,payee_comment\na@x.org,Caf\xe9":   "encoding is a guess",
		"payee,avoid\na@x.org,Caf\xe9":           "encoding is a guess",
		"payee,status\na@x.org,\xee\xef\xeb\xe0": "may not be owed",
	} {
		require.Contains(t, outcome(read(t, text, "")), want)
	}
}

func TestATotalIsCheckedAndNeverPaid(t *testing.T) {
	const (
		two  = "payee,amount,label\na@x.org,1000,\nb@x.org,2200,\n"
		paid = `^a@x.org 1,000 sat \| b@x.org 2,200 sat`
	)
	for text, want := range map[string]string{
		two + "Total,3200":                paid + "$",
		two + "\nGRAND TOTAL:,\"3,200\",": paid + "$",
		two + ",3.2k,Summe":               paid + "$",
		two + ",3200,":                    paid + "$",
		two + "Total,3300":                paid + ` \| row 4: .* a total of 3,300 sat, but the amounts add up to 3,200 sat`,
		two + ",500,":                     paid + ` \| row 4: it has no payee`,
		two + ",3200,rent":                paid + ` \| row 4: payee is empty`,
		two + "Total,,":                   paid + ` \| row 4: .* cannot be checked`,
		two + "Total,$3200":               paid + ` \| row 4: amount`,
		two + "total@x.org,3200,Total":    paid + ` \| total@x.org 3,200 sat Total$`,
		two + "c@x.org,x,\nTotal,3300":    paid + ` \| row 4: amount: "x"[^|]*$`,
		two + "Subtotal,3200\nc@x.org,5\nSubtotal,5\nTotal,3205": paid + ` \| c@x.org 5 sat$`,

		"payee,amount\nTotal,3200\na@x.org,1000\nb@x.org,2200":                         paid + "$",
		"payee,amount,unit\na@x.org,0.00001,BTC\nb@x.org,0.000022,BTC\nTotal,0.000032": paid + "$",
		"payee,amount,paid\na@x.org,1000,\nb@x.org,2200,\nc@x.org,5,x\nTotal,3200":     paid + ` \| skipped 4$`,
		"payee,amount,paid\na@x.org,1000,\nb@x.org,2200,\nc@x.org,5,x\nTotal,3205":     paid + ` \| skipped 4$`,
		"go,payee,amount\nyes,a@x.org,1000\nno,b@x.org,2200\nTotal,,3200":              "holds yes or no",
		"payee,amount\nTotal,0": "no rows",
	} {
		require.Regexp(t, want, outcome(Read(strings.NewReader(text), "", "")), text)
	}
	require.Equal(t, keysOf(t, two, ""), keysOf(t, two+"Total,3200", ""))
}

func TestColumnsGiveTheOptionsOfPay(t *testing.T) {
	list, err := read(t, "payee,amount,Target fee,Installments,payee comment,avoid,out,fallback,coalition\n"+
		"a@x.org,1M,200ppm,100k,table 4,\"Big Hub, 02ab\",bob;carol,on-chain,yes\nb@x.org,1M,0,5000,,,,no,\nc@x.org,1M\n", "")
	require.NoError(t, err)
	require.Empty(t, list.Problems)
	require.Empty(t, list.Ignored)
	for i, want := range []Options{
		{
			Target: new(units.RateFee(200)), MinInstalment: 100_000 * ln.Sat, Comment: "table 4",
			Avoid: []string{"Big Hub", "02ab"}, Out: []string{"bob", "carol"}, Onchain: new(true), Coalition: true,
		},
		{Target: new(units.Fee), MinInstalment: 5000 * ln.Sat, Onchain: new(false)},
		{},
	} {
		require.Equal(t, want, list.Payouts[i].Options)
	}

	plain := keysOf(t, "payee,amount\na@x.org,1M\n", "")
	require.Equal(t, plain, keysOf(t, "payee,amount,target,instalments\na@x.org,1M,5,100k\n", ""), "the file was paid when these were ignored")
	require.NotEqual(t, plain, keysOf(t, "payee,amount,payee_comment\na@x.org,1M,account 7\n", ""))

	for text, why := range map[string]string{
		"instalments\na@x.org,1M,4":            "looks like a count",
		"instalments\na@x.org,1M,yes":          "not an amount",
		"unit,target\na@x.org,1,BTC,20":        "could be sat, or btc",
		"fallback\na@x.org,1M,bc1qabc":         "write yes or no",
		"instalmnets\na@x.org,1M,100k":         "meant for instalments",
		"traget\na@x.org,1M,5":                 "meant for target",
		"comment\na@x.org,1M,hello":            "name it payee_comment",
		"idempotency_key\na@x.org,1M,k":        "may be a term of the payment",
		"Priority\na@x.org,1M,high":            "may be a term of the payment",
		"cap,Max ppm\na@x.org,1M,5,300":        "may be a term of the payment",
		"deadline,Expires\na@x.org,1M,3d,soon": "may be a term of the payment",
	} {
		require.Contains(t, outcome(read(t, "payee,amount,"+text, "")), why)
	}
}
