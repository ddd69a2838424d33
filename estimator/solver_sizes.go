package estimator

import (
	"errors"
	"fmt"
	"slices"

	"github.com/lnpatience/patience/ln"
)

const (
	maxSigma = 5
	// maxExactSizes is how many distinct sizes Empirical keeps unmerged.
	maxExactSizes = 1024
)

type family int

const (
	discrete family = iota
	exponential
	lognormal
)

// Sizes is a distribution of payment sizes. Solve reports a bad parameter.
type Sizes struct {
	family family
	scale  ln.Msat // the mean or the median
	sigma  float64
	counts []sizeCount // ascending
}

type sizeCount struct {
	size  ln.Msat
	count int
}

// Exponential sizes have the given mean.
func Exponential(mean ln.Msat) Sizes { return Sizes{family: exponential, scale: mean} }

// Lognormal sizes have the given median, and their logarithm has the standard
// deviation sigma, which is at most 5.
func Lognormal(median ln.Msat, sigma float64) Sizes {
	if sigma == 0 {
		return Fixed(median)
	}
	return Sizes{family: lognormal, scale: median, sigma: sigma}
}

// Fixed sizes are all the same.
func Fixed(size ln.Msat) Sizes { return Sizes{counts: []sizeCount{{size, 1}}} }

// Empirical sizes are drawn from the samples, each with the same chance. Beyond
// 1,024 distinct sizes, close ones are merged at their mean.
func Empirical(samples []ln.Msat) Sizes { return summarize(slices.Clone(samples), maxExactSizes) }

// summarize sorts the samples and keeps about limit sizes. A size that recurs
// stays exact, and so does a lone large one, since those decide a wait.
func summarize(samples []ln.Msat, limit int) Sizes {
	slices.Sort(samples)
	var exact []sizeCount
	for i, size := range samples {
		if i == 0 || size != samples[i-1] {
			exact = append(exact, sizeCount{size: size})
		}
		exact[len(exact)-1].count++
	}
	if sizes := (Sizes{counts: exact}); len(exact) <= limit || sizes.validate() != nil {
		return sizes
	}
	var merged []sizeCount
	share := len(samples)/limit + 1
	for len(exact) > 0 {
		smallest, count, excess := exact[0].size, 0, 0.0
		for len(exact) > 0 && (count == 0 || count+exact[0].count <= share && exact[0].size <= smallest+smallest/4) {
			count += exact[0].count
			excess += float64(exact[0].size-smallest) * float64(exact[0].count)
			exact = exact[1:]
		}
		merged = append(merged, sizeCount{smallest + ln.Msat(excess/float64(count)+0.5), count})
	}
	return Sizes{counts: merged}
}

func (s Sizes) validate() error {
	smallest, largest := s.scale, s.scale
	if s.family == discrete {
		if len(s.counts) == 0 {
			return errors.New("there is a rate but no payment size; give sizes, or a rate of 0")
		}
		smallest, largest = s.counts[0].size, s.counts[len(s.counts)-1].size
	}
	for _, size := range []ln.Msat{smallest, largest} {
		if size <= 0 || size > ln.MaxAmount {
			return fmt.Errorf("a payment size is %v; it must be above 0 and at most 21 million bitcoin", size)
		}
	}
	if inRange := s.sigma >= 0 && s.sigma <= maxSigma; !inRange {
		return fmt.Errorf("the lognormal sigma is %v; it must be from 0 to %d", s.sigma, maxSigma)
	}
	return nil
}
