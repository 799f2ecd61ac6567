package codec

import (
	"time"

	"sidecast/media"
)

// unitCost is the least that a unit counts towards the size limit, which so bounds the memory that
// a flood of tiny units takes.
const unitCost = 24

// Stamp is the timing that a container gives a picture.
type Stamp struct {
	PTS, DTS time.Duration
}

// AccessUnit is the units of one picture, with the stamp that came with its first slice.
type AccessUnit struct {
	Units [][]byte
	Stamp
	// TooBig means that the picture passed media.MaxFrameBytes, and its units were let go.
	TooBig bool
}

// Splitter gathers NAL units into pictures by reading their slice headers, so it needs neither
// delimiters nor RTP's marker bit. The two fields of a frame make one picture.
type Splitter struct {
	parser *Parser

	current   AccessUnit
	open      bool // current has a slice
	head      sliceHeader
	paired    bool
	size      int
	ahead     [][]byte // units since the last slice, which belong with the next
	aheadSize int
}

// NewSplitter returns a splitter that knows the given parameter sets.
func NewSplitter(c media.Codec, sets [][]byte) *Splitter {
	return &Splitter{parser: NewParser(c, sets)}
}

// Add takes over a unit. If it begins a picture, Add returns the one before.
func (s *Splitter) Add(unit []byte, stamp Stamp) (done AccessUnit, ok bool) {
	switch kind := KindOf(s.parser.codec, unit); kind {
	case Useless:
		if isDelimiter(s.parser.codec, unit) && !s.AwaitsField() {
			return s.Flush()
		}
	case Suffix:
		if s.open {
			s.keep(unit)
		}
	case Slice:
		h := s.parser.slice(unit)
		if s.secondField(h) {
			s.head, s.paired = h, true
		} else if s.open && s.begins(h) {
			done, ok = s.Flush()
		}
		if !s.open {
			s.open, s.head, s.paired, s.current.Stamp = true, h, false, stamp
		}
		s.head.first = s.head.first || h.first
		for _, before := range s.ahead {
			s.keep(before)
		}
		s.ahead, s.aheadSize = nil, 0
		s.keep(unit)
	default:
		s.parser.learn(kind, unit)
		s.aheadSize += max(len(unit), unitCost)
		if s.aheadSize > media.MaxFrameBytes {
			s.ahead, s.aheadSize = nil, len(unit)
		}
		s.ahead = append(s.ahead, unit)
	}
	return done, ok
}

// PeekBytes is enough of a slice for Peek.
const PeekBytes = 48

// Peek looks at the start of a unit that is still arriving. If it begins a picture, Peek returns the
// one before, which so need not wait for the rest.
func (s *Splitter) Peek(start []byte) (AccessUnit, bool) {
	if s.open && KindOf(s.parser.codec, start) == Slice {
		if h := s.parser.slice(start); !s.secondField(h) && s.begins(h) {
			return s.Flush()
		}
	}
	return AccessUnit{}, false
}

func isDelimiter(c media.Codec, unit []byte) bool {
	return len(unit) > 0 && (c == media.H264 && unit[0] == 9 || c == media.H265 && unit[0] == 35<<1)
}

func (s *Splitter) secondField(h sliceHeader) bool {
	return s.AwaitsField() && h.field && h.bottom != s.head.bottom && h.frameNum == s.head.frameNum && !h.idr
}

// begins reports whether a slice is of another picture than the current one (H.264 7.4.1.2.4).
func (s *Splitter) begins(h sliceHeader) bool {
	was := s.head
	if h.sequence == nil || was.sequence == nil || s.parser.codec == media.H265 {
		return h.first
	}
	return h.first && was.first || h.frameNum != was.frameNum || h.order != was.order || h.field != was.field ||
		h.bottom != was.bottom || h.reference != was.reference || h.idr != was.idr || h.idrID != was.idrID
}

// AwaitsField reports whether the current picture is so far only the first field of a frame.
func (s *Splitter) AwaitsField() bool { return s.open && s.head.field && !s.paired }

func (s *Splitter) keep(unit []byte) {
	if s.current.TooBig {
		return
	}
	s.current.Units = append(s.current.Units, unit)
	s.size += max(len(unit), unitCost)
	if s.size > media.MaxFrameBytes {
		s.Overflow()
	}
}

// Overflow marks the current picture as too big.
func (s *Splitter) Overflow() { s.open, s.current.Units, s.current.TooBig = true, nil, true }

// Flush returns the current picture, if there is one, for a caller who knows that it is complete.
func (s *Splitter) Flush() (AccessUnit, bool) {
	done, ok := s.current, s.open
	s.current, s.open, s.size = AccessUnit{}, false, 0
	return done, ok
}
