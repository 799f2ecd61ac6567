package mavlink

import "encoding/binary"

// The first octets of the two versions' frames, and the lengths of their headers.
const (
	magic1, header1 = 0xFE, 6
	magic2, header2 = 0xFD, 10
	checksumBytes   = 2
	// flagSigned is the only incompatibility flag. The signature follows the checksum, and is passed over.
	flagSigned = 1
)

// The messages that are read.
const (
	gpsRawInt         = 24
	globalPositionInt = 33
	gps2Raw           = 124
)

// layouts give each message's CRC_EXTRA, and its length in MAVLink 1.
var layouts = map[uint32]struct{ extra, length byte }{
	gpsRawInt: {24, 30}, globalPositionInt: {104, 28}, gps2Raw: {87, 35},
}

type sender struct{ system, component uint8 }

type message struct {
	id      uint32
	from    sender
	payload payload
}

// nextMessage returns the first known message and what follows it. With none, it returns what may be the start of
// one, which is shorter than a frame's 267 octets.
func nextMessage(data []byte) (*message, []byte) {
	for ; len(data) > 0; data = data[1:] {
		if data[0] != magic1 && data[0] != magic2 {
			continue
		}
		if len(data) < header2 {
			break
		}
		length, start := data[1], header1
		m := message{id: uint32(data[5]), from: sender{data[3], data[4]}}
		possible := length == layouts[m.id].length
		if data[0] == magic2 {
			m = message{id: binary.LittleEndian.Uint32(data[6:]) >> 8, from: sender{data[5], data[6]}}
			start, possible = header2, data[2]&^flagSigned == 0
		}
		layout, known := layouts[m.id]
		if !known || !possible {
			continue
		}
		end := start + int(length)
		if len(data) < end+checksumBytes {
			break
		}
		if checksum(data[1:end], layout.extra) == binary.LittleEndian.Uint16(data[end:]) {
			copy(m.payload[:], data[start:end])
			return &m, data[end+checksumBytes:]
		}
	}
	return nil, data
}

// checksum is CRC-16/MCRF4XX over a frame and its message's CRC_EXTRA.
func checksum(frame []byte, extra byte) uint16 {
	crc := uint16(0xFFFF)
	add := func(b byte) {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ 0x8408*(crc&1)
		}
	}
	for _, b := range frame {
		add(b)
	}
	add(extra)
	return crc
}
