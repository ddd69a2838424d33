package simulation

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// upperTail is the quantile that ends a two-sided 95 % interval.
const upperTail = 0.975

func computed(value float64) Estimate { return Estimate{value, value, value} }

// mean uses Student's t, and needs two or more independent samples.
func mean(samples []float64) Estimate {
	n := float64(len(samples))
	value, deviation := stat.MeanStdDev(samples, nil)
	half := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(upperTail) * deviation / math.Sqrt(n)
	return Estimate{value, value - half, value + half}
}

// ratio estimates Σ top / Σ bottom from independent pairs, by the delta method:
// its error is that of the mean of top − ratio × bottom, over the mean bottom.
// With no bottom at all it gives zero.
func ratio(top, bottom []float64) Estimate {
	scale := stat.Mean(bottom, nil)
	if scale == 0 {
		return Estimate{}
	}
	value := stat.Mean(top, nil) / scale
	residuals := make([]float64, len(top))
	for i := range top {
		residuals[i] = (top[i] - value*bottom[i]) / scale
	}
	e := mean(residuals)
	half := e.High - e.Value
	return Estimate{value, value - half, value + half}
}

// proportion uses Wilson's score interval, which holds up near 0 and 1.
func proportion(share float64, trials int) Estimate {
	n, z := float64(trials), distuv.UnitNormal.Quantile(upperTail)
	centre := (share + z*z/(2*n)) / (1 + z*z/n)
	half := z * math.Sqrt(share*(1-share)/n+z*z/(4*n*n)) / (1 + z*z/n)
	return Estimate{share, max(0, min(share, centre-half)), min(1, max(share, centre+half))}
}

// within cuts an interval to the values that are possible.
func (e Estimate) within(least, most float64) Estimate {
	return Estimate{e.Value, max(e.Low, least), min(e.High, most)}
}
