package codec

import (
	"bytes"
	"maps"
	"slices"

	"sidecast/media"
)

// Picture is an access unit, tidied and described.
type Picture struct {
	// Units leaves out what is useless. In an entry point it starts with every parameter set.
	Units             [][]byte
	Sequence          *Sequence
	Entry, Disposable bool
	// Restart marks an entry point before which everything earlier is shown, and to whose past no
	// later picture refers.
	Restart bool
	// Skipped marks a picture that says that it refers to the past of the last entry point.
	Skipped bool
	// Bidirectional marks a B picture.
	Bidirectional bool
	// Order is the picture order count, which compares pictures since the last restart.
	Order int
	// Continuity says whether a reference picture is missing just before this one.
	Continuity Continuity
}

// Continuity is what a picture's header shows of the pictures before it.
type Continuity int

// H.264 numbers its reference pictures. H.265 does not, so with B-frames its continuity is Unknown.
const (
	Unknown Continuity = iota
	Continuous
	Broken
)

type pictureSet struct {
	id, sequence, extraBits int
	outputFlag              bool
}

type sliceHeader struct {
	sequence *Sequence // nil if the header could not be read
	// first marks the slice that holds the picture's first block.
	first, intra, bidirectional, reference bool
	idr, randomAccess, skipped, anchors    bool
	field, bottom                          bool
	frameNum, idrID, order                 int
}

// Parser follows one video stream, in decoding order, and remembers its parameter sets.
type Parser struct {
	codec     media.Codec
	sets      map[int][]byte // by kind, then ID
	sequences map[int]*Sequence
	pictures  map[int]pictureSet
	anchor    int // the count from which the next picture's is unwrapped
	// last is the frame_num of H.264's last reference picture, or the order of H.265's last picture.
	last, step int
}

// NewParser returns a parser that knows the given parameter sets, until the stream replaces them.
// Unreadable ones are ignored.
func NewParser(c media.Codec, sets [][]byte) *Parser {
	p := &Parser{codec: c, sets: map[int][]byte{}, sequences: map[int]*Sequence{}, pictures: map[int]pictureSet{}}
	for _, unit := range sets {
		p.learn(KindOf(c, unit), unit)
	}
	return p
}

// learn stores a parameter set and reports whether it is usable.
func (p *Parser) learn(kind Kind, unit []byte) bool {
	if len(unit) > maxSetBytes {
		return false
	}
	var id int
	switch {
	case kind == VPS && len(unit) > 2:
		id = int(unit[2] >> 4)
	case kind == SPS:
		s := SequenceOf(p.codec, [][]byte{unit})
		if s == nil {
			return false
		}
		id, p.sequences[s.id] = s.id, s
	case kind == PPS:
		parse := parseH264PPS
		if p.codec == media.H265 {
			parse = parseH265PPS
		}
		pps, ok := parse(unit)
		if !ok {
			return false
		}
		id, p.pictures[pps.id] = pps.id, pps
	default:
		return false
	}
	p.sets[int(kind)<<8|id] = bytes.Clone(unit)
	return true
}

func (p *Parser) lookUp(id int) (pictureSet, *Sequence) {
	pps, known := p.pictures[id]
	if !known {
		return pps, nil
	}
	return pps, p.sequences[pps.sequence]
}

func (p *Parser) slice(unit []byte) sliceHeader {
	if p.codec == media.H265 {
		return p.h265Slice(unit)
	}
	return p.h264Slice(unit)
}

// Parse describes an access unit. It fails if there is no slice, if the picture's first slice is
// missing, or if its parameter sets have not been seen.
func (p *Parser) Parse(units [][]byte) (Picture, bool) {
	var head sliceHeader
	kept := make([][]byte, 0, len(units))
	whole, intra, hasSPS := false, true, false
	for _, unit := range units {
		unit = bytes.TrimRight(unit, "\x00")
		switch kind := KindOf(p.codec, unit); kind {
		case Useless:
			continue
		case VPS, SPS, PPS:
			if !p.learn(kind, unit) {
				continue
			}
			hasSPS = hasSPS || kind == SPS
		case Slice:
			if head.sequence != nil && whole && !intra {
				break // nothing more to learn from this picture's slices
			}
			h := p.slice(unit)
			if head.sequence == nil {
				head = h
			}
			whole = whole || h.first
			intra = intra && (h.intra || h.field && h.bottom != head.bottom)
		}
		kept = append(kept, unit)
	}
	if head.sequence == nil || !whole {
		return Picture{}, false
	}
	// Some encoders never send a second IDR, and mark their I pictures only by repeating the SPS.
	entry := head.randomAccess || intra && hasSPS || findSEI(p.codec, kept, seiRecoveryPoint) != nil
	if entry {
		kept = p.withSets(kept)
	}
	order := p.order(head)
	return Picture{
		Units: kept, Sequence: head.sequence, Entry: entry, Disposable: !head.reference && !entry,
		Restart: head.idr, Skipped: head.skipped, Bidirectional: head.bidirectional, Order: order,
		Continuity: p.continuity(head, order),
	}, true
}

func (p *Parser) continuity(h sliceHeader, order int) Continuity {
	var follows bool
	switch {
	case p.codec == media.H264: // H.264 7.4.3
		follows = h.frameNum == (p.last+1)&(1<<(h.sequence.h264.Log2MaxFrameNumMinus4+4)-1)
		if h.reference {
			p.last = h.frameNum
		}
	case h.sequence.Reorder > 0:
		return Unknown
	default:
		step := order - p.last
		follows, p.last = step == 1 || step == p.step, order
		if step > 0 && (p.step == 0 || step < p.step) {
			p.step = step
		}
	}
	if follows {
		return Continuous
	}
	return Broken
}

// withSets puts every known parameter set first, in place of any that came before the slices.
func (p *Parser) withSets(units [][]byte) [][]byte {
	all := make([][]byte, 0, len(p.sets)+len(units))
	for _, key := range slices.Sorted(maps.Keys(p.sets)) {
		all = append(all, p.sets[key])
	}
	for i, unit := range units {
		switch KindOf(p.codec, unit) {
		case Slice:
			return append(all, units[i:]...)
		case Prefix:
			all = append(all, unit)
		}
	}
	return all
}

func (p *Parser) order(h sliceHeader) int {
	if h.idr {
		p.anchor = 0
	}
	if p.codec == media.H265 {
		return p.unwrapOrder(h, h.anchors)
	}
	return p.h264Order(h)
}

// unwrapOrder finds the count nearest to the anchor that ends in the header's bits.
func (p *Parser) unwrapOrder(h sliceHeader, anchors bool) int {
	wrap := 1 << h.sequence.orderBits
	step := (h.order - p.anchor) & (wrap - 1)
	if step > wrap/2 {
		step -= wrap
	}
	order := p.anchor + step
	if anchors {
		p.anchor = order
	}
	return order
}
