package console

import (
	"fmt"
	"strconv"
)

// Bin is a row of a reliability table, with the field names of the API's.
type Bin struct {
	Low             float64 `json:"low"`
	High            float64 `json:"high"`
	Forecasts       int     `json:"forecasts"`
	MeanProbability float64 `json:"mean_probability"`
	ShareHappened   float64 `json:"share_happened"`
}

// Skill writes a Brier skill, if there is one.
func Skill(value *float64) string {
	if value == nil {
		return Absent
	}
	return fmt.Sprintf("%+.3f", *value)
}

// PrintReliability sets the chances given against what happened.
func (a *Console) PrintReliability(heading string, bins []Bin) {
	t := NewTable(Number("CHANCE"), Number("FORECASTS"), Number("SAID"), Number("HAPPENED"))
	for _, b := range bins {
		t.Add(fmt.Sprintf("%.0f-%.0f%%", 100*b.Low, 100*b.High), strconv.Itoa(b.Forecasts),
			fmt.Sprintf("%.1f%%", 100*b.MeanProbability), fmt.Sprintf("%.1f%%", 100*b.ShareHappened))
	}
	a.Out.Heading(heading)
	a.Out.Table(t)
}
