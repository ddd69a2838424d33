package chart

import (
	"bytes"
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// In points.
const (
	svgWidth, svgHeight = 640, 380
	margin              = 14
	legendRow           = 16
)

// Okabe and Ito's colours, which colour-blind readers can tell apart.
var palette = []color.NRGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff},
	{0xcc, 0x79, 0xa7, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff},
}

// SVG draws the chart as a document without scripts or links. The legend goes
// below the axes, where it hides no line.
func (c Chart) SVG() ([]byte, error) {
	c = c.prepared()
	p := plot.New()
	p.Title.Text, p.Title.Padding, p.Title.TextStyle.Font = c.Title, margin, sans(13)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 0xe4}, color.Gray{Y: 0xe4}
	p.Add(grid)

	legend := plot.NewLegend()
	legend.Left, legend.Top, legend.TextStyle.Font, legend.Padding = true, true, sans(11), 3
	var legendHeight vg.Length
	for i, s := range c.Series {
		sample, err := s.addTo(p, palette[i%len(palette)])
		if err != nil {
			return nil, fmt.Errorf("draw %q: %w", s.Name, err)
		}
		if s.Name != "" {
			legend.Add(s.Name, sample...)
			legendHeight += legendRow
		}
	}
	c.X.applyTo(&p.X)
	c.Y.applyTo(&p.Y)

	svg := vgsvg.New(svgWidth, svgHeight+legendHeight)
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	p.Draw(draw.Crop(page, margin, -margin, margin+legendHeight, -margin))
	legend.Draw(draw.Crop(page, 4*margin, 0, 0, margin/2-svgHeight))
	var out bytes.Buffer
	_, err := svg.WriteTo(&out)
	// The viewer may lack the font whose measures the layout used.
	return bytes.ReplaceAll(out.Bytes(), []byte(`"font-family:Liberation Sans;`),
		[]byte(`"font-family:Liberation Sans,Arial,Helvetica,sans-serif;`)), err
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// addTo draws s, and returns what stands for it in the legend.
func (s Series) addTo(p *plot.Plot, ink color.NRGBA) ([]plot.Thumbnailer, error) {
	var middle, low, high plotter.XYs
	for _, point := range s.Points {
		middle = append(middle, plotter.XY{X: point.X, Y: point.Y})
		if !point.hasBand() {
			point.Low, point.High = point.Y, point.Y
		}
		low, high = append(low, plotter.XY{X: point.X, Y: point.Low}), append(high, plotter.XY{X: point.X, Y: point.High})
	}
	if slices.ContainsFunc(s.Points, Point.hasBand) {
		slices.Reverse(high)
		band, err := plotter.NewPolygon(append(low, high...))
		if err != nil {
			return nil, err
		}
		band.Color, band.Width = color.NRGBA{ink.R, ink.G, ink.B, 0x30}, 0
		p.Add(band)
	}
	line, marks, err := plotter.NewLinePoints(middle)
	if err != nil {
		return nil, err
	}
	line.Color, line.Width = ink, 2
	marks.Color, marks.Shape, marks.Radius = ink, draw.CircleGlyph{}, 3
	var sample []plot.Thumbnailer
	if !s.Marked || !s.Unjoined {
		p.Add(line)
		sample = append(sample, line)
	}
	if s.Marked {
		p.Add(marks)
		sample = append(sample, marks)
	}
	return sample, nil
}

func (a Axis) applyTo(axis *plot.Axis) {
	axis.Min, axis.Max, axis.Padding = a.Min, a.Max, 0
	axis.Label.Text, axis.Label.Padding = a.Label, 6
	axis.Label.TextStyle.Font, axis.Tick.Label.Font = sans(11), sans(10)
	var ticks plot.ConstantTicks
	if a.Steps > 0 {
		for step := range a.Steps + 1 {
			ticks = append(ticks, plot.Tick{Value: a.at(step, a.Steps)})
		}
	} else {
		ticks = slices.DeleteFunc(plot.DefaultTicks{}.Ticks(a.Min, a.Max), plot.Tick.IsMinor)
	}
	for i := range ticks {
		ticks[i].Label = a.Format(ticks[i].Value)
	}
	axis.Tick.Marker = ticks
}
