package payload

import "encoding/binary"

// Splitter cuts one frame into payloads.
type Splitter struct {
	format Format
	units  [][]byte
	room   int
	offset int // how much of units[0] has gone
	share  int // the room that each fragment of units[0] uses
}

// Split starts on a frame that has at least one unit, and exactly one unless it is video. No payload
// will be longer than room.
func Split(format Format, units [][]byte, room int) Splitter {
	return Splitter{format: format, units: units, room: room}
}

// Done reports whether the whole frame has been handed out.
func (s *Splitter) Done() bool { return len(s.units) == 0 }

// Offset is the number of bytes of the current unit that earlier payloads hold.
func (s *Splitter) Offset() int { return s.offset }

// Next appends a payload to dst, leaving reserve bytes of the room for a longer RTP header.
func (s *Splitter) Next(dst []byte, reserve int) []byte {
	f, unit := s.format, s.units[0]
	switch {
	case f == AAC:
		dst = binary.BigEndian.AppendUint16(append(dst, 0, 16), uint16(len(unit)<<3))
		return s.appendFragment(dst, aacHeaderSize, reserve)
	case !f.hasUnits():
		return s.appendFragment(dst, 0, reserve)
	case s.offset > 0:
		return s.appendUnitFragment(dst, 0, reserve)
	}
	count, size := 0, f.headerSize()
	for count < len(s.units) && size+2+len(s.units[count]) <= s.room-reserve {
		size += 2 + len(s.units[count])
		count++
	}
	switch {
	case count <= 1 && len(unit) <= s.room-reserve && s.standsAlone(unit):
		s.units = s.units[1:]
		return append(dst, unit...)
	case count > 0:
		return s.appendAggregate(dst, count)
	}
	s.offset = f.headerSize()
	return s.appendUnitFragment(dst, fragmentStart, reserve)
}

// standsAlone reports whether a unit cannot be mistaken for one of the format's own structures.
func (s *Splitter) standsAlone(unit []byte) bool {
	aggregate, _ := s.format.packetTypes()
	return len(unit) >= s.format.headerSize() && s.format.unitType(unit) < aggregate
}

func (s *Splitter) appendAggregate(dst []byte, count int) []byte {
	// The header takes the highest importance, or the lowest layer and temporal ID, of its units.
	header := [2]byte{0, 0}
	if s.format == H265 {
		header = [2]byte{1, 0xff}
	}
	for _, unit := range s.units[:count] {
		switch {
		case len(unit) < s.format.headerSize():
		case s.format == H265:
			header = [2]byte{min(header[0], unit[0]&1), min(header[1]&0xf8, unit[1]&0xf8) | min(header[1]&7, unit[1]&7)}
		default:
			header[0] = max(header[0], unit[0]&0x60)
		}
	}
	aggregate, _ := s.format.packetTypes()
	dst = s.format.appendHeader(dst, header[:], aggregate)
	for _, unit := range s.units[:count] {
		dst = append(binary.BigEndian.AppendUint16(dst, uint16(len(unit))), unit...)
	}
	s.units = s.units[count:]
	return dst
}

func (s *Splitter) appendUnitFragment(dst []byte, flags byte, reserve int) []byte {
	unit := s.units[0]
	_, fragment := s.format.packetTypes()
	dst = append(s.format.appendHeader(dst, unit, fragment), flags|s.format.unitType(unit))
	at := len(dst) - 1
	dst = s.appendFragment(dst, s.format.headerSize()+1, reserve)
	if s.offset == 0 {
		dst[at] |= fragmentEnd
	}
	return dst
}

// appendFragment appends the next piece of the current unit. The pieces make packets of one size,
// which wastes the least parity and lets the kernel segment them.
func (s *Splitter) appendFragment(dst []byte, header, reserve int) []byte {
	rest := s.units[0][s.offset:]
	if s.share == 0 {
		total, room := len(rest)+reserve, s.room-header
		pieces := max(1, (total+room-1)/room)
		if s.format.hasUnits() {
			pieces = max(2, pieces) // one fragment may not both start and end a unit
		}
		s.share = (total + pieces - 1) / pieces
		if s.format == Samples && s.share < room {
			s.share += s.share & 1 // keep stereo pairs together
		}
	}
	n := min(len(rest), s.share-reserve)
	s.offset += n
	if n == len(rest) {
		s.units, s.offset, s.share = s.units[1:], 0, 0
	}
	return append(dst, rest[:n]...)
}
