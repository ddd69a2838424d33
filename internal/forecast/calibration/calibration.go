// Package calibration scores probability forecasts against what happened.
package calibration

import "math"

const binCount = 10

// Score says how well some forecasts held.
type Score struct {
	Forecasts, Happened int
	// Expected is the sum of the probabilities, to compare with Happened.
	Expected float64
	// Brier is the mean squared difference between forecast and outcome.
	Brier float64
	// CalibrationError sums, over ten equal-width bins, the difference between
	// what was expected and what happened, and divides by Forecasts.
	CalibrationError float64
	// Skill is 1 − Brier / the Brier score of each group's overall hit rate. It
	// is nil when that reference is perfect.
	Skill *float64
	// Bins are those of the ten that hold a forecast, in rising order.
	Bins []Bin
}

// Bin is the forecasts from Low up to High. The last bin includes 1.
type Bin struct {
	Low, High                      float64
	Forecasts                      int
	MeanProbability, ShareHappened float64
}

// Tally collects forecasts and their outcomes. The zero Tally is ready for use.
type Tally struct {
	bins         [binCount]count
	groups       []count // in order of arrival, so that sums repeat exactly
	groupIndex   map[int64]int
	squaredError float64
}

type count struct {
	forecasts, happened int
	expected            float64
}

func (c *count) add(probability float64, outcome int) {
	c.forecasts++
	c.happened += outcome
	c.expected += probability
}

// Add records one forecast. Skill is measured against the hit rate of its
// group. A probability outside [0, 1] counts as the nearer end, and NaN as 0.
func (t *Tally) Add(group int64, probability float64, happened bool) {
	if math.IsNaN(probability) {
		probability = 0
	}
	probability = min(max(probability, 0), 1)
	outcome := 0
	if happened {
		outcome = 1
	}
	index, known := t.groupIndex[group]
	if !known {
		if t.groupIndex == nil {
			t.groupIndex = map[int64]int{}
		}
		index = len(t.groups)
		t.groupIndex[group], t.groups = index, append(t.groups, count{})
	}
	t.groups[index].add(probability, outcome)
	t.bins[min(int(probability*binCount), binCount-1)].add(probability, outcome)
	miss := probability - float64(outcome)
	t.squaredError += miss * miss
}

// Score scores the forecasts added so far.
func (t *Tally) Score() Score {
	var s Score
	for i, bin := range t.bins {
		if bin.forecasts == 0 {
			continue
		}
		s.Forecasts += bin.forecasts
		s.Happened += bin.happened
		s.Expected += bin.expected
		s.CalibrationError += math.Abs(bin.expected - float64(bin.happened))
		s.Bins = append(s.Bins, Bin{
			Low: float64(i) / binCount, High: float64(i+1) / binCount, Forecasts: bin.forecasts,
			MeanProbability: bin.expected / float64(bin.forecasts),
			ShareHappened:   float64(bin.happened) / float64(bin.forecasts),
		})
	}
	if s.Forecasts == 0 {
		return s
	}
	s.Brier = t.squaredError / float64(s.Forecasts)
	s.CalibrationError /= float64(s.Forecasts)
	var referenceError float64
	for _, group := range t.groups {
		referenceError += float64(group.happened) * float64(group.forecasts-group.happened) / float64(group.forecasts)
	}
	if referenceError > 0 {
		s.Skill = new(1 - t.squaredError/referenceError)
	}
	return s
}
