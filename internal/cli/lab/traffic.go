package lab

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/jessevdk/go-flags"

	"github.com/lnpatience/patience/estimator"
	"github.com/lnpatience/patience/internal/cli/console"
	"github.com/lnpatience/patience/internal/units"
)

// rate is a flag in payments an hour.
type rate float64

var _ flags.Unmarshaler = (*rate)(nil)

// IsValidValue lets -1/h through to UnmarshalFlag, which explains it.
func (*rate) IsValidValue(text string) error {
	if strings.HasPrefix(text, "--") {
		return fmt.Errorf("expected a rate such as 2/h, but got %.40q", text)
	}
	return nil
}

// UnmarshalFlag reads 2/h, 5/d, 0.5/m, 3/10m or 0.
func (r *rate) UnmarshalFlag(text string) error {
	number, period, hasPeriod := strings.Cut(text, "/")
	payments, err := parseNumber(number)
	switch {
	case err != nil:
		return fmt.Errorf("%.40q is not a rate such as 2/h or 5/d: %w", text, err)
	case !hasPeriod && payments == 0:
		*r = 0
		return nil
	case !hasPeriod:
		return fmt.Errorf("%.40q needs a unit of time, as in 2/h, 5/d or 0.5/m", text)
	}
	if period = strings.TrimSpace(period); period != "" && !strings.ContainsAny(period[:1], "0123456789.") {
		period = "1" + period
	}
	per, err := units.ParseDuration(period)
	if err != nil || per == 0 {
		return fmt.Errorf("%.40q has no unit of time after the slash; use s, m, h, d or w", text)
	}
	*r = rate(payments / per.Hours())
	return nil
}

// parseNumber reads a finite number that is not negative.
func parseNumber(text string) (float64, error) {
	text = strings.TrimSpace(text)
	value, err := strconv.ParseFloat(text, 64)
	switch {
	case strings.Contains(text, ","):
		return 0, fmt.Errorf("the comma in %.40q is ambiguous; write 1500 or 1.5", text)
	case err != nil || math.IsNaN(value) || math.IsInf(value, 0):
		return 0, fmt.Errorf("%.40q is not a finite number", text)
	case value < 0:
		return 0, fmt.Errorf("%.40s is negative; give zero or more", text)
	}
	return value, nil
}

// sizes is a flag for the distribution of payment sizes.
type sizes struct{ law estimator.Sizes }

// UnmarshalFlag reads exp:MEAN, lognormal:MEDIAN,SIGMA or fixed:SIZE.
func (s *sizes) UnmarshalFlag(text string) error {
	kind, size, hasSize := strings.Cut(text, ":")
	kind = strings.ToLower(strings.TrimSpace(kind))
	var sigma float64
	switch comma := strings.LastIndex(size, ","); {
	case kind == "lognormal" && comma >= 0:
		var err error
		if sigma, err = parseNumber(size[comma+1:]); err != nil {
			return fmt.Errorf("the lognormal sigma: %w", err)
		}
		size = size[:comma]
	case !hasSize || (kind != "exp" && kind != "fixed"):
		return fmt.Errorf("%.40q is not exp:MEAN, lognormal:MEDIAN,SIGMA or fixed:SIZE", text)
	}
	amount, err := units.ParseAmount(size)
	switch kind {
	case "exp":
		s.law = estimator.Exponential(amount)
	case "fixed":
		s.law = estimator.Fixed(amount)
	default:
		s.law = estimator.Lognormal(amount, sigma)
	}
	return err
}

// stream joins the flags of one direction, "in" or "out".
func stream(direction string, perHour *rate, size *sizes) (estimator.Stream, error) {
	switch {
	case perHour == nil:
		return estimator.Stream{}, console.Usagef("--model needs --%s-rate, such as 2/h, or 0 for no traffic", direction)
	case *perHour == 0:
		return estimator.Stream{}, nil
	case size == nil:
		return estimator.Stream{}, console.Usagef("--%s-rate needs --%[1]s-size, such as exp:200k", direction)
	}
	return estimator.Stream{PerHour: float64(*perHour), Sizes: size.law}, nil
}
