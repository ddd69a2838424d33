package sheet

import (
	"encoding/csv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var layout = Layout{MaxRows: 3, Columns: []Column{
	{Headings: []string{"payee"}, Required: true},
	{Headings: []string{"amount", "amount_msat"}, Required: true},
	{Headings: []string{"urgent"}},
}}

func TestEveryFormGivesTheSameCells(t *testing.T) {
	for name, text := range map[string]string{
		"commas":          "payee,amount\nZoë,5\nb,7\n",
		"semicolons":      "payee;amount\r\nZoë;5\r\nb;7",
		"tabs":            "payee\turgent\tamount\nZoë\t\t5\nb\t\t7\n",
		"old Mac":         "payee,amount\rZoë,5\rb,7\r",
		"sep line":        "sep=|\npayee|amount\nZoë|5\nb|7\n",
		"titles":          "Payouts, 3\" tall; draft\n\"unclosed\namount\n,,\npayee;amount\nZoë;5\nb;7\n",
		"empty rows":      "\npayee,amount\n\nZoë,5\n,\n  \n,,,\nb,7\n\n",
		"case and spaces": " Payee , \"AMOUNT\"\n Zoë , 5\u00a0\n\"b\", \"7\"\n",
		"other order":     ",amount,payee,urgent,\n0,5,Zoë,,\n1,7,b\n",
	} {
		s, err := Parse([]byte(text), layout)
		require.NoError(t, err, name)
		var got []string
		for _, row := range s.Rows {
			got = append(got, row.Cell("payee"), row.Cell("amount"), row.Cell("urgent"))
		}
		require.Equal(t, []string{"Zoë", "5", "", "b", "7", ""}, got, name)
		require.Empty(t, s.Ignored, name)
	}
}

func TestRowsKnowTheirLineAndUnit(t *testing.T) {
	s, err := Parse([]byte("title\npayee,Amount (msat),Notes,urgent\na,1,\"two\nlines\",YES\n\nb,2,,soon\nc,3\n"), layout)
	require.NoError(t, err)
	require.Equal(t, []string{"Notes"}, s.Ignored)
	amount, err := s.Rows[0].Amount("amount", 0)
	require.NoError(t, err)
	require.EqualValues(t, 1, amount)
	for _, i := range []int{0, 2} {
		urgent, err := s.Rows[i].Bool("urgent", false)
		require.NoError(t, err)
		require.Equal(t, i == 0, urgent)
	}
	_, err = s.Rows[1].Bool("urgent", false)
	require.EqualError(t, err, `row 6: urgent is "soon"; write yes or no`)
}

func TestBadFilesNameTheRow(t *testing.T) {
	for text, why := range map[string]string{
		"":                                   "no header",
		"a,5\n":                              "columns payee, amount",
		"x\npayee;sum\n":                     "row 2: the header lacks amount",
		"payee,Amount ($)\n":                 "lacks amount",
		"payee,amount,amount_msat\n":         "row 1: two columns give amount",
		"payee,amount\na,1,500\n":            "row 2: more cells",
		"payee,amount,note\na,1,500,\n":      "row 2: more cells",
		"payee,amount,\na,1,500\n":           "row 2: more cells",
		"payee,amount\na,1\n\nb\n":           "row 4: amount is empty",
		"payee,amount\na,1\n\"b,2\nc,3\n":    "row 3: a quote",
		"payee,amount\na,1\na,1\na,1\na,1\n": "row 5: the limit is 3 rows",
	} {
		_, err := Parse([]byte(text), layout)
		require.ErrorContains(t, err, why, text)
	}
}

func TestWrittenTextIsNoFormula(t *testing.T) {
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "+x": "'+x", "-1+2": "'-1+2", "@SUM(A1)": "'@SUM(A1)", " \t=1": " \t'=1", "a;=1": "a;'=1", "a\n=1": "a\n'=1",
		"-12.5": "-12.5", "a-b=c": "a-b=c", `say "hi", me@example.com`: `say "hi", me@example.com`,
	} {
		var text strings.Builder
		require.NoError(t, Write(&text, [][]string{{cell, "x"}}))
		got, err := csv.NewReader(strings.NewReader(text.String())).Read()
		require.NoError(t, err)
		require.Equal(t, []string{want, "x"}, got)
	}
}
