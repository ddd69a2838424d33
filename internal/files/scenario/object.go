package scenario

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/lnpatience/patience/ln"
)

// checkSyntax names the line on which text stops being one JSON value.
func checkSyntax(text []byte) error {
	if len(bytes.TrimSpace(text)) == 0 {
		return errors.New(`the file is empty; a scenario is a JSON object with "channels" and "payments"`)
	}
	err := json.Unmarshal(text, new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not valid JSON: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	}
	return err
}

// object reads the fields of a JSON object, and keeps the first error. Unlike
// a struct, it tells a missing field from zero and refuses a repeated one.
type object struct {
	fields map[string]json.RawMessage
	err    error
}

// readObject takes valid JSON, and the only fields that it may have.
func readObject(text []byte, known ...string) *object {
	o := &object{fields: map[string]json.RawMessage{}}
	decoder := json.NewDecoder(bytes.NewReader(text))
	if token, _ := decoder.Token(); token != json.Delim('{') {
		o.failf("not a JSON object; it should have the fields %s", strings.Join(known, ", "))
	}
	for o.err == nil && decoder.More() {
		token, _ := decoder.Token()
		field, _ := token.(string)
		switch {
		case !slices.Contains(known, field):
			o.failf("unknown field %.40q; the fields are %s", field, strings.Join(known, ", "))
		case o.has(field):
			o.failf("%q is given twice; remove one", field)
		default:
			var value json.RawMessage
			o.err = decoder.Decode(&value)
			o.fields[field] = value
		}
	}
	return o
}

func (o *object) failf(format string, args ...any) {
	if o.err == nil {
		o.err = fmt.Errorf(format, args...)
	}
}

func (o *object) has(field string) bool { return o.fields[field] != nil }

func (o *object) require(fields ...string) {
	for _, field := range fields {
		if !o.has(field) {
			o.failf("%q is missing; add it", field)
		}
	}
}

func (o *object) list(field string, limit int, tooLong error) []json.RawMessage {
	decoder := json.NewDecoder(bytes.NewReader(o.fields[field]))
	if token, _ := decoder.Token(); token != json.Delim('[') {
		o.failf("%q must be a list, in square brackets", field)
	}
	var entries []json.RawMessage
	for o.err == nil && decoder.More() {
		if len(entries) == limit {
			o.err = tooLong
			break
		}
		var entry json.RawMessage
		o.err = decoder.Decode(&entry)
		entries = append(entries, entry)
	}
	return entries
}

var digits = regexp.MustCompile(`^\d+$`)

// name reads an id or a node. A whole number stands for its digits.
func (o *object) name(field string) string {
	if !o.has(field) {
		return ""
	}
	var name string
	if text := o.fields[field]; digits.Match(text) {
		name = string(text)
	} else if text[0] != '"' || json.Unmarshal(text, &name) != nil {
		o.failf("%s is %.40s; it must be text, in quotes", field, text)
	}
	if err := checkName(field, name); err != nil {
		o.failf("%w", err)
	}
	return name
}

// The bounds keep exact arithmetic cheap. In quotes, as lncli writes large
// numbers, only digits are allowed: "1.000" could mean a thousand.
var number = regexp.MustCompile(`^(-?\d{1,30}(\.\d{1,30})?([eE][-+]?\d{1,2})?|"-?\d{1,30}")$`)

// whole reads a number from least to most, exactly, or 0 for a missing one.
func (o *object) whole(field string, least, most int64) int64 {
	if !o.has(field) {
		return 0
	}
	text, value := o.fields[field], new(big.Rat)
	ok := number.Match(text)
	if ok {
		_, ok = value.SetString(string(bytes.Trim(text, `"`)))
	}
	switch n := value.Num(); {
	case ok && least == 0 && n.Sign() < 0:
		o.failf("%s is negative (%s); give zero or more", field, text)
	case !ok || !value.IsInt() || !n.IsInt64() || n.Int64() < least || n.Int64() > most:
		o.failf("%s is %.40s; it must be a whole number from %d to %d", field, text, least, most)
	default:
		return n.Int64()
	}
	return 0
}

func (o *object) msat(field string) ln.Msat {
	return ln.Msat(o.whole(field, 0, int64(ln.MaxAmount)))
}

func (o *object) flag(field string, missing bool) bool {
	if !o.has(field) {
		return missing
	}
	text := string(o.fields[field])
	if text != "true" && text != "false" {
		o.failf("%s is %.40s; it must be true or false, without quotes", field, text)
	}
	return text == "true"
}
