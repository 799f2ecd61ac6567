package monp

import (
	_ "embed"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// dissectorCode is the part of the dissector that holds no fact of the format.
//
//go:embed dissector.lua
var dissectorCode string

// Dissector returns a Lua script with which Wireshark and tshark read plain messages on a UDP port. Its
// tables are written from the codec's, so it knows all that Parse does.
func Dissector(port uint16) string {
	var b strings.Builder
	fmt.Fprintf(&b, "local port, carrier = %d, 0x%02x\n\nlocal fields = {\n", port, carrier)
	var named []*field
	for _, f := range allFields() {
		if !slices.Contains(named, f) {
			named = append(named, f)
			fmt.Fprintf(&b, "  %s = { kind = %q, width = %d, names = %s },\n", f.filter(), f.kind(), f.width, f.valueNames())
		}
	}
	b.WriteString("}\n\nlocal layouts = {\n")
	for _, t := range Types() {
		fmt.Fprintf(&b, "  [0x%02x] = { name = %q,", uint8(t), t)
		for _, f := range layouts[t].fields {
			fmt.Fprintf(&b, " %q,", f.filter())
		}
		b.WriteString(" },\n")
	}
	b.WriteString("}\n\nlocal elements = {\n")
	for identifier := range 256 {
		known := canonical(uint8(identifier))
		lengthOctets, width := framing(known)
		fmt.Fprintf(&b, "  [0x%02x] = { length_octets = %d, width = %d", identifier, lengthOctets, width)
		if i := slices.IndexFunc(elements, func(e element) bool { return e.identifier == known }); i >= 0 {
			fmt.Fprintf(&b, ", field = %q", elements[i].filter())
		}
		b.WriteString(" },\n")
	}
	return strings.Replace(dissectorCode, "--[[ tables ]]", b.String()+"}", 1)
}

func allFields() (all []*field) {
	for _, t := range Types() {
		all = append(all, layouts[t].fields...)
	}
	for _, e := range elements {
		all = append(all, e.field)
	}
	return all
}

// memberOf returns the member of a Message to which at points.
func memberOf[T any](at func(*Message) *T) reflect.StructField {
	var m Message
	offset := reflect.ValueOf(at(&m)).Pointer() - reflect.ValueOf(&m).Pointer()
	for member := range reflect.TypeFor[Message]().Fields() {
		if member.Offset == offset {
			return member
		}
	}
	panic("monp: a field is tied to no member of Message")
}

var wordBoundary = regexp.MustCompile(`([a-z])([A-Z])`)

// filter is the field's name in Wireshark's display filters: call_id for CallID.
func (f *field) filter() string {
	if f == standardReason {
		return "standard_reason"
	}
	return strings.ToLower(wordBoundary.ReplaceAllString(f.member.Name, "${1}_$2"))
}

// kind says how the dissector shows the field.
func (f *field) kind() string {
	switch {
	case f == sdp:
		return "sdp"
	case f == videoInformation:
		return "information"
	case f.width == variable:
		return "text"
	case f.member.Type.Kind() == reflect.Bool:
		return "flag"
	}
	return "number"
}

// valueNames is a Lua table of what an enumeration's values mean, or nil.
func (f *field) valueNames() string {
	var names []string
	switch kind := f.member.Type; {
	case f == standardReason:
		for _, reason := range standardReasons {
			names = append(names, reason.String())
		}
	case kind == reflect.TypeFor[Reason]():
		names = reasonNames
	case kind == reflect.TypeFor[Indication]():
		names = indicationNames
	case kind == reflect.TypeFor[CallType]():
		names = callTypeNames
	default:
		return "nil"
	}
	table := "{"
	for value, name := range names {
		if name != "" {
			table += fmt.Sprintf(" [%d] = %q,", value, name)
		}
	}
	return table + " }"
}
