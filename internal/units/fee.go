package units

import (
	"errors"
	"fmt"
	"strings"

	"github.com/lnpatience/patience/ln"
)

const (
	million       = 1_000_000
	ppmPerPercent = 10_000
)

var rateUnits = map[string]int64{"ppm": 1, "%": ppmPerPercent}

// Fee is a sum, or a share of a payment's amount. The zero Fee is a sum of 0.
type Fee struct {
	sum    ln.Msat
	ppm    int64
	isRate bool
}

// FixedFee is the same sum for any amount.
func FixedFee(sum ln.Msat) Fee { return Fee{sum: sum} }

// RateFee is a share of the amount, in parts per million, held between 0 and 100%.
func RateFee(ppm int64) Fee { return Fee{ppm: min(max(ppm, 0), million), isRate: true} }

// ParseFee reads a sum as ParseAmount does, or a share: 500ppm, 0.1%.
func ParseFee(text string) (Fee, error) {
	fee, err := parseFee(text)
	switch {
	case errors.Is(err, errSyntax):
		return Fee{}, fmt.Errorf("%.40q is not a fee; write sat as 2000, or a share of the amount as 500ppm or 0.1%%", text)
	case errors.Is(err, errTooFine):
		return Fee{}, fmt.Errorf("%.40q is not a whole number of ppm; the smallest step is 1ppm, or 0.0001%%", text)
	case errors.Is(err, errTooLarge):
		return Fee{}, fmt.Errorf("%.40q is more than the whole amount; give such a fee in sat", text)
	}
	return fee, err
}

func parseFee(text string) (Fee, error) {
	number, name := splitUnit(text)
	unit, isRate := rateUnits[strings.ToLower(name)]
	if !isRate {
		sum, err := parseAmount(text)
		return FixedFee(sum), err
	}
	if err := checkNumber(number, unit == 1); err != nil {
		return Fee{}, err
	}
	ppm, err := scale(number, unit, million)
	return RateFee(ppm), err
}

// Of returns the fee for amount, rounded down.
func (f Fee) Of(amount ln.Msat) ln.Msat {
	if !f.isRate {
		return f.sum
	}
	// Millions and remainder apart, so that neither product overflows.
	ppm := ln.Msat(f.ppm)
	return amount/million*ppm + amount%million*ppm/million
}

// Rate returns the share in parts per million, and false for a sum.
func (f Fee) Rate() (ppm int64, ok bool) { return f.ppm, f.isRate }

// String formats f for people: "2,000 sat", "500ppm", "0.5%".
func (f Fee) String() string {
	switch {
	case !f.isRate:
		return f.sum.String()
	case f.ppm < 1000:
		return fmt.Sprintf("%dppm", f.ppm)
	}
	percent := fmt.Sprintf("%d.%04d", f.ppm/ppmPerPercent, f.ppm%ppmPerPercent)
	return strings.TrimSuffix(strings.TrimRight(percent, "0"), ".") + "%"
}

// UnmarshalFlag implements flags.Unmarshaler.
func (f *Fee) UnmarshalFlag(text string) (err error) {
	*f, err = ParseFee(Pasted(text))
	return err
}

// Portion is an amount, or a share of some whole.
type Portion struct{ Fee }

// UnmarshalFlag implements flags.Unmarshaler.
func (p *Portion) UnmarshalFlag(text string) error {
	if _, unit := splitUnit(text); unit != "%" {
		return (*Amount)(&p.sum).UnmarshalFlag(text)
	}
	if p.Fee.UnmarshalFlag(text) != nil {
		return fmt.Errorf("%.40q is not a share; write one from 0%% to 100%%, such as 50%% or 12.5%%", text)
	}
	return nil
}
