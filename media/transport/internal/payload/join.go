package payload

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed means that the payloads do not make a whole frame.
var ErrMalformed = errors.New("malformed RTP payload")

// Join turns all the payloads of one frame into its units, which share one new buffer.
func Join(f Format, payloads [][]byte) ([][]byte, error) {
	size := 0
	for _, p := range payloads {
		size += len(p)
	}
	buf := make([]byte, 0, size)
	if f.hasUnits() {
		return joinUnits(f, payloads, buf)
	}
	for _, p := range payloads {
		if f == AAC {
			if len(p) < aacHeaderSize {
				return nil, ErrMalformed
			}
			p = p[aacHeaderSize:]
		}
		buf = append(buf, p...)
	}
	return [][]byte{buf}, nil
}

func joinUnits(f Format, payloads [][]byte, buf []byte) ([][]byte, error) {
	var units [][]byte
	cut := func() {
		units = append(units, buf[:len(buf):len(buf)])
		buf = buf[len(buf):]
	}
	aggregate, fragment := f.packetTypes()
	header := f.headerSize()
	for _, p := range payloads {
		inUnit := len(buf) > 0
		switch {
		case len(p) < header:
			return nil, ErrMalformed
		case f.unitType(p) == fragment:
			if len(p) == header || inUnit == (p[header]&fragmentStart != 0) {
				return nil, ErrMalformed
			}
			if !inUnit {
				buf = f.appendHeader(buf, p, p[header]&0x3f)
			}
			buf = append(buf, p[header+1:]...)
			if p[header]&fragmentEnd != 0 {
				cut()
			}
		case inUnit:
			return nil, ErrMalformed
		case f.unitType(p) == aggregate:
			for p = p[header:]; len(p) > 0; {
				if len(p) < 2 || len(p)-2 < int(binary.BigEndian.Uint16(p)) {
					return nil, ErrMalformed
				}
				end := 2 + int(binary.BigEndian.Uint16(p))
				buf, p = append(buf, p[2:end]...), p[end:]
				cut()
			}
		default:
			buf = append(buf, p...)
			cut()
		}
	}
	if len(buf) > 0 || len(units) == 0 {
		return nil, ErrMalformed
	}
	return units, nil
}
