package chart

import (
	"cmp"
	"slices"
	"strings"

	"github.com/guptarohit/asciigraph"
)

const (
	textRows           = 10
	minWidth, maxWidth = 40, 80
)

// Series differ by stroke, not colour, so that they survive a pipe.
var strokes = []asciigraph.CharSet{
	asciigraph.DefaultCharSet,
	asciigraph.CreateCharSet("*"), asciigraph.CreateCharSet("o"), asciigraph.CreateCharSet("+"),
	asciigraph.CreateCharSet("x"), asciigraph.CreateCharSet("#"),
}

// Text draws the title, the lines and a legend of the named series. The drawing
// fits width columns, held between 40 and 80; 0 means 80. It leaves out the
// axes' labels, bands and marks, and is empty if there are no points.
func (c Chart) Text(width int) []string {
	c = c.prepared()
	if len(c.Series) == 0 {
		return nil
	}
	// Leave room for the Y labels, the axis, and half of the last X label.
	columns := min(max(cmp.Or(width, maxWidth), minWidth), maxWidth) - 4 - len(c.X.Format(c.X.Max))/2
	widest := 0
	for row := range textRows + 1 {
		widest = max(widest, len(c.Y.Format(c.Y.at(row, textRows))))
	}
	columns = max(2, columns-widest)

	var values [][]float64
	var used []asciigraph.CharSet
	var legend []string
	for i, s := range c.Series {
		// On a scale of rows, every row's label is exact.
		rows := make([]float64, columns)
		for column := range rows {
			rows[column] = (s.At(c.X.at(column, columns-1)) - c.Y.Min) / (c.Y.Max - c.Y.Min) * textRows
			rows[column] = min(max(rows[column], 0), textRows)
		}
		stroke := strokes[i%len(strokes)]
		values, used = append(values, rows), append(used, stroke)
		if s.Name != "" {
			legend = append(legend, "  "+strings.Repeat(stroke.Horizontal, 3)+" "+s.Name)
		}
	}
	// The first series is drawn last, on top.
	slices.Reverse(values)
	slices.Reverse(used)
	drawing := asciigraph.PlotMany(values, asciigraph.SeriesChars(used...),
		asciigraph.Height(textRows), asciigraph.LowerBound(0), asciigraph.UpperBound(textRows),
		asciigraph.YAxisValueFormatter(func(row float64) string { return c.Y.Format(c.Y.at(int(row), textRows)) }),
		asciigraph.XAxisRange(c.X.Min, c.X.Max), asciigraph.XAxisTickCount(cmp.Or(c.X.Steps, 4)+1),
		asciigraph.XAxisValueFormatter(c.X.Format))
	return slices.Concat([]string{c.Title}, strings.Split(drawing, "\n"), legend)
}
