package monp

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"strings"
	"unicode"

	"sidecast/internal/plain"
)

// variable is the width of a field whose length is sent before it.
const variable = -1

// field ties one information element to its place in a Message.
type field struct {
	width  int
	member reflect.StructField
	// values returns the element's encodings: none if it is zero, several if it is a list.
	values func(*Message) [][]byte
	// set stores a value of the right width, and reports whether it is acceptable.
	set      func(*Message, []byte) bool
	describe func(*Message) string
}

func (f *field) present(m *Message) bool { return len(f.values(m)) > 0 }

func number[T ~uint8 | ~uint16 | ~uint32 | ~uint64](format string, width int, at func(*Message) *T) *field {
	return &field{
		width: width, member: memberOf(at),
		values: func(m *Message) [][]byte {
			if *at(m) == 0 {
				return nil
			}
			return [][]byte{binary.BigEndian.AppendUint64(nil, uint64(*at(m)))[8-width:]}
		},
		set: func(m *Message, value []byte) bool {
			var n uint64
			for _, octet := range value {
				n = n<<8 | uint64(octet)
			}
			*at(m) = T(n)
			return true
		},
		describe: func(m *Message) string {
			if format == "" {
				return ""
			}
			return " " + fmt.Sprintf(format, *at(m))
		},
	}
}

// flag is an octet that is 0 or 1 if width is 1. With width 0, its presence is its value.
func flag(name string, width int, at func(*Message) *bool) *field {
	return &field{
		width: width, member: memberOf(at),
		values: func(m *Message) [][]byte {
			if !*at(m) {
				return nil
			}
			return [][]byte{[]byte{1}[:width]}
		},
		set: func(m *Message, value []byte) bool {
			*at(m) = width == 0 || value[0] != 0
			return true
		},
		describe: func(m *Message) string {
			if !*at(m) {
				return ""
			}
			return " " + name
		},
	}
}

// isLine reports whether a value is one line of text that cannot steer a terminal or reorder a line.
func isLine(value []byte) bool {
	return len(value) > 0 && plain.Line(string(value)) == string(value)
}

func validID(value []byte) bool {
	return len(value) <= maxShortValue && isLine(value) && !strings.ContainsFunc(string(value), unicode.IsSpace)
}

func bytesField[T ~string](valid func([]byte) bool, show func(T) string, at func(*Message) *T) *field {
	return &field{
		width: variable, member: memberOf(at),
		values: func(m *Message) [][]byte {
			if *at(m) == "" {
				return nil
			}
			return [][]byte{[]byte(*at(m))}
		},
		set: func(m *Message, value []byte) bool {
			*at(m) = T(value)
			return valid(value)
		},
		describe: func(m *Message) string { return show(*at(m)) },
	}
}

func text(name string, at func(*Message) *string) *field {
	valid := func(value []byte) bool { return len(value) <= maxShortValue && isLine(value) }
	return bytesField(valid, func(s string) string { return fmt.Sprintf(" %s=%q", name, s) }, at)
}

func identity(name string, at func(*Message) *ID) *field {
	return bytesField(validID, func(id ID) string { return " " + name + "=" + id.Name() }, at)
}

var sdp = bytesField(
	func(value []byte) bool { return len(value) > 0 },
	func(string) string { return "" },
	func(m *Message) *string { return &m.SDP },
)

// standardReason yields to the finer element, which always follows it.
var standardReason = &field{
	width: 1, member: memberOf(func(m *Message) *Reason { return &m.Reason }),
	values: func(m *Message) [][]byte {
		if !m.Reason.Failure() {
			return nil
		}
		return [][]byte{{m.Reason.standard()}}
	},
	set: func(m *Message, value []byte) bool {
		if m.Reason == NoReason {
			m.Reason = fromStandard(value[0])
		}
		return true
	},
	describe: func(*Message) string { return "" },
}

// videoInformation is a source type, of which Sidecast sends only 0 (user), and the source's ID.
var videoInformation = &field{
	width: variable, member: memberOf(func(m *Message) *ID { return &m.VideoSource }),
	values: func(m *Message) [][]byte {
		if m.VideoSource == "" {
			return nil
		}
		return [][]byte{appendLong([]byte{0}, []byte(m.VideoSource))}
	},
	set: func(m *Message, value []byte) bool {
		if len(value) < 4 || int(binary.BigEndian.Uint16(value[1:])) != len(value)-3 {
			return false
		}
		m.VideoSource = ID(value[3:])
		return validID(value[3:])
	},
	describe: func(m *Message) string { return " source=" + m.VideoSource.Name() },
}

var via = &field{
	width: variable, member: memberOf(func(m *Message) *[]ID { return &m.Via }),
	values: func(m *Message) (values [][]byte) {
		for _, id := range m.Via {
			values = append(values, []byte(id))
		}
		return values
	},
	set: func(m *Message, value []byte) bool {
		m.Via = append(m.Via, ID(value))
		return validID(value) && len(m.Via) <= MaxVia
	},
	describe: func(m *Message) string {
		names := make([]string, len(m.Via))
		for i, id := range m.Via {
			names[i] = id.Name()
		}
		return " via=" + strings.Join(names, ",")
	},
}
