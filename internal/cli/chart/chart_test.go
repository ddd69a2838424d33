package chart

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

func sample() Chart {
	return Chart{Title: "Saving", X: Axis{Label: "Hours"}, Y: Axis{Label: "Share", Max: 10}, Series: []Series{
		{Name: "rising", Marked: true, Points: []Point{{X: 0, Y: 0}, {X: 4, Y: 5, Low: 4, High: 6}, {X: 8, Y: 10}}},
		{Name: "level", Points: []Point{{X: 0, Y: 2}, {X: 2, Y: math.NaN()}, {X: 4, Y: 2}}},
	}}
}

// parseSVG counts the elements of a well-formed document, and lists its texts.
func parseSVG(t *testing.T, c Chart) (elements map[string]int, texts []string) {
	t.Helper()
	svg, err := c.SVG()
	require.NoError(t, err)
	require.NotContains(t, string(svg), "NaN")
	elements = map[string]int{}
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return elements, texts
		}
		require.NoError(t, err)
		switch token := token.(type) {
		case xml.StartElement:
			elements[token.Name.Local]++
		case xml.CharData:
			texts = append(texts, string(token))
		}
	}
}

func TestTextPutsLinesOnTheirRows(t *testing.T) {
	for _, width := range []int{40, 61, 80} {
		lines := sample().Text(width)
		for _, line := range lines {
			require.LessOrEqual(t, utf8.RuneCountInString(line), width, line)
		}
		require.Regexp(t, `^ +10 ┤ {25,}╭─*$`, lines[1])
		require.Regexp(t, `^ +2 ┼\*+╭─+╯\*+$`, lines[9])
		require.Regexp(t, `^ +0 ┼─*╯$`, lines[11])
		require.Equal(t, []string{"0", "2", "4", "6", "8"}, strings.Fields(lines[13]))
		require.Equal(t, []string{"  ─── rising", "  *** level"}, lines[14:])
	}
}

func TestSVGHasLabelsMarksAndBands(t *testing.T) {
	c := sample()
	full, texts := parseSVG(t, c)
	require.Subset(t, texts, []string{"Saving", "Hours", "Share", "rising", "level", "10"})
	c.Series[0].Marked, c.Series[0].Points[1].High = false, 0
	bare, _ := parseSVG(t, c)
	require.Equal(t, 5, full["path"]-bare["path"], "three marks, one in the legend, and the band")
}

func TestUntrustedTextStaysText(t *testing.T) {
	const text = "</text><script>a&b</script>\x1b[2J\x00\u202e\uffff\n$x^"
	c := sample()
	c.Title, c.X.Label, c.Series[0].Name = text, text, text
	elements, texts := parseSVG(t, c)
	require.NotContains(t, elements, "script")
	require.Contains(t, texts, "</text><script>a&b</script>[2J $x^")
	for _, r := range strings.Join(c.Text(0), "") {
		require.True(t, unicode.IsGraphic(r), "%+q", r)
	}
}

func TestDegenerateChartsAreDrawn(t *testing.T) {
	for _, points := range [][]Point{nil, {{X: math.Inf(1)}}, {{X: 3, Y: -3}}, {{}, {X: 1}}} {
		c := Chart{Series: []Series{{Points: points}}}
		elements, _ := parseSVG(t, c)
		require.Equal(t, 1, elements["svg"])
		require.Equal(t, len(c.prepared().Series) > 0, len(c.Text(1)) > 0)
	}
}
