package monp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sidecast/internal/plain"
)

// Limits on a message.
const (
	maxBytes = 4096
	// MaxVia is how many users and groups a passed-on video may have come through.
	MaxVia = 8
	// maxShortValue is the length of the longest ID or text.
	maxShortValue = 255
)

const carrier = 0x16

// errUnknownType is returned for a message that a later release may define. Receivers ignore it.
var errUnknownType = errors.New("unknown message type")

// framing says what follows an optional element's identifier: a length of so many octets, or with
// no length, a value of fixed width. Since it needs only the identifier, unknown elements can be
// skipped.
func framing(identifier uint8) (lengthOctets, width int) {
	switch {
	case identifier >= 0x80:
		return 0, 0
	case identifier == 0x20:
		return 0, 1
	case identifier >= 0x70:
		return 2, 0
	}
	return 1, 0
}

// canonical returns the identifier that a received one stands for. The standard prints two as "80" and "81",
// which some read as decimal.
func canonical(identifier uint8) uint8 {
	if identifier == 80 || identifier == 81 {
		return identifier + 0x80 - 80
	}
	return identifier
}

func appendLong(data, value []byte) []byte {
	return append(binary.BigEndian.AppendUint16(data, uint16(len(value))), value...)
}

// Marshal encodes a message. It refuses one that Parse would.
func (m *Message) Marshal() ([]byte, error) {
	l, known := layouts[m.Type]
	if !known {
		return nil, errUnknownType
	}
	data := []byte{carrier, byte(m.Type)}
	var check Message
	for i, f := range l.fields {
		value := make([]byte, max(f.width, 0))
		if values := f.values(m); len(values) > 0 {
			value = values[0]
		}
		if !f.set(&check, value) {
			return nil, fmt.Errorf("%v: field %d is empty, too long or not plain text", m.Type, i+1)
		}
		if f.width == variable {
			data = appendLong(data, value)
		} else {
			data = append(data, value...)
		}
	}
	for _, e := range elements {
		if slices.Contains(l.fields, e.field) {
			continue
		}
		for _, value := range e.values(m) {
			if !e.set(&check, value) {
				return nil, fmt.Errorf("%v: element %02x is too long or not plain text", m.Type, e.identifier)
			}
			lengthOctets, _ := framing(e.identifier)
			data = append(data, e.identifier)
			data = append(data, appendLong(nil, value)[2-lengthOctets:]...)
		}
	}
	if len(data) > maxBytes {
		return nil, fmt.Errorf("%v: %d bytes is over the limit of %d", m.Type, len(data), maxBytes)
	}
	return data, nil
}

// Parse decodes a message, skipping optional elements that it does not know. Every ID and text in
// the result is one line of printable UTF-8. The result shares no memory with data.
func Parse(data []byte) (*Message, error) {
	if len(data) < 2 || len(data) > maxBytes || data[0] != carrier {
		return nil, errors.New("not an MCVideo off-network message")
	}
	m := &Message{Type: Type(data[1])}
	l, known := layouts[m.Type]
	if !known {
		return nil, errUnknownType
	}
	rest := reader(data[2:])
	for i, f := range l.fields {
		lengthOctets := 0
		if f.width == variable {
			lengthOctets = 2
		}
		if value, whole := rest.take(lengthOctets, f.width); !whole || !f.set(m, value) {
			return nil, fmt.Errorf("%v: field %d is missing or malformed", m.Type, i+1)
		}
	}
	for len(rest) > 0 {
		identifier := canonical(rest[0])
		rest = rest[1:]
		value, whole := rest.take(framing(identifier))
		if !whole || !m.setElement(l, identifier, value) {
			return nil, fmt.Errorf("%v: element %02x is malformed", m.Type, identifier)
		}
	}
	return m, nil
}

func (m *Message) setElement(l layout, identifier uint8, value []byte) bool {
	for _, e := range elements {
		if e.identifier == identifier && !slices.Contains(l.fields, e.field) {
			return (e.width == variable || e.width == len(value)) && e.set(m, value)
		}
	}
	return true
}

type reader []byte

// take reads a length of lengthOctets and that many bytes, or if there is no length, width bytes.
func (r *reader) take(lengthOctets, width int) (value []byte, whole bool) {
	if len(*r) < lengthOctets {
		return nil, false
	}
	if lengthOctets > 0 {
		width = 0
		for _, octet := range (*r)[:lengthOctets] {
			width = width<<8 | int(octet)
		}
	}
	if len(*r) < lengthOctets+width {
		return nil, false
	}
	value, *r = (*r)[lengthOctets:lengthOctets+width], (*r)[lengthOctets+width:]
	return value, true
}

// Clean makes any text fit a message: one line of printable characters, cut to the longest length.
func Clean(text string) string {
	text = plain.Line(text)
	return strings.ToValidUTF8(text[:min(len(text), maxShortValue)], "")
}
