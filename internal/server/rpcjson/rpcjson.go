// Package rpcjson writes the API's messages as the JSON that scripts rely on.
//
// It differs from protojson so that jq needs no special cases: fields keep
// their proto names and order, and are always present; 64-bit integers are
// numbers; an unset optional field or message is null; an enum is its name in
// lower case, without the prefix.
package rpcjson

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Marshal returns message as one indented JSON document, ending in a newline.
// Characters that a terminal would act on are escaped. It leaves out the
// top-level fields named in omit.
func Marshal(message proto.Message, omit ...protoreflect.Name) ([]byte, error) {
	var out bytes.Buffer
	if err := json.Indent(&out, appendMessage(nil, message.ProtoReflect(), omit), "", "  "); err != nil {
		return nil, fmt.Errorf("write JSON: %w", err)
	}
	out.WriteByte('\n')
	return Escape(out.Bytes()), nil
}

// EnumName returns "waiting" for STATE_WAITING, and the number of a value that
// this build does not know.
func EnumName(value protoreflect.Enum) string {
	return enumName(value.Descriptor(), value.Number())
}

func enumName(enum protoreflect.EnumDescriptor, number protoreflect.EnumNumber) string {
	value := enum.Values().ByNumber(number)
	if value == nil {
		return strconv.Itoa(int(number))
	}
	// By protobuf's convention, the first value is PREFIX_UNSPECIFIED.
	prefix := strings.TrimSuffix(string(enum.Values().Get(0).Name()), "UNSPECIFIED")
	return strings.ToLower(strings.TrimPrefix(string(value.Name()), prefix))
}

func appendMessage(out []byte, message protoreflect.Message, omit []protoreflect.Name) []byte {
	out = append(out, '{')
	fields := message.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		if slices.Contains(omit, field.Name()) {
			continue
		}
		out = append(appendString(appendComma(out), string(field.Name())), ':')
		switch value := message.Get(field); {
		case field.IsList():
			out = appendList(out, field, value.List())
		case field.IsMap():
			out = appendMap(out, field, value.Map())
		case field.HasPresence() && !message.Has(field):
			out = append(out, "null"...)
		default:
			out = appendValue(out, field, value)
		}
	}
	return append(out, '}')
}

func appendList(out []byte, field protoreflect.FieldDescriptor, list protoreflect.List) []byte {
	out = append(out, '[')
	for i := range list.Len() {
		out = appendValue(appendComma(out), field, list.Get(i))
	}
	return append(out, ']')
}

func appendMap(out []byte, field protoreflect.FieldDescriptor, entries protoreflect.Map) []byte {
	var keys []protoreflect.MapKey
	for key := range entries.Range {
		keys = append(keys, key)
	}
	slices.SortFunc(keys, func(a, b protoreflect.MapKey) int { return strings.Compare(a.String(), b.String()) })
	out = append(out, '{')
	for _, key := range keys {
		out = append(appendString(appendComma(out), key.String()), ':')
		out = appendValue(out, field.MapValue(), entries.Get(key))
	}
	return append(out, '}')
}

// appendComma adds a comma, unless an object or a list has just opened.
func appendComma(out []byte) []byte {
	if last := out[len(out)-1]; last == '{' || last == '[' {
		return out
	}
	return append(out, ',')
}

func appendValue(out []byte, field protoreflect.FieldDescriptor, value protoreflect.Value) []byte {
	switch field.Kind() {
	case protoreflect.MessageKind, protoreflect.GroupKind:
		return appendMessage(out, value.Message(), nil)
	case protoreflect.EnumKind:
		return appendString(out, enumName(field.Enum(), value.Enum()))
	case protoreflect.StringKind:
		return appendString(out, value.String())
	case protoreflect.BytesKind:
		return appendString(out, hex.EncodeToString(value.Bytes()))
	case protoreflect.FloatKind, protoreflect.DoubleKind:
		if math.IsNaN(value.Float()) || math.IsInf(value.Float(), 0) {
			return append(out, "null"...)
		}
		return append(out, value.String()...)
	default:
		return append(out, value.String()...)
	}
}

func appendString(out []byte, text string) []byte {
	quoted := bytes.NewBuffer(out)
	encoder := json.NewEncoder(quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // A string cannot fail.
	return bytes.TrimSuffix(quoted.Bytes(), []byte("\n"))
}

// Escape rewrites the C1 controls and direction marks that encoding/json lets
// through to a terminal.
func Escape(document []byte) (safe []byte) {
	for _, r := range string(document) {
		if r == '\n' || unicode.IsGraphic(r) {
			safe = utf8.AppendRune(safe, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			safe = fmt.Appendf(safe, `\u%04x`, unit)
		}
	}
	return safe
}
