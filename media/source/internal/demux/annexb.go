package demux

import (
	"bytes"
	"errors"
	"io"

	"sidecast/internal/codec"
	"sidecast/internal/lend"
	"sidecast/media"
)

// Scanner cuts an Annex B byte stream, in pieces of any size, into pictures. It holds at most one
// picture and one unit, each within media.MaxFrameBytes.
type Scanner struct {
	// Arena, if set, holds the units.
	Arena *lend.Arena

	splitter *codec.Splitter
	out      *Queue

	unit      []byte
	inUnit    bool        // a start code has been seen, and the unit after it is not too big
	stamp     codec.Stamp // for the next unit to start
	unitStamp codec.Stamp
}

// NewScanner returns a scanner that appends pictures to out.
func NewScanner(c media.Codec, out *Queue) *Scanner {
	return &Scanner{splitter: codec.NewSplitter(c, nil), out: out}
}

// Stamp gives the time of the pictures that start from here on.
func (s *Scanner) Stamp(stamp codec.Stamp) { s.stamp = stamp }

// Add scans more of the stream, and keeps no reference to it.
func (s *Scanner) Add(data []byte) {
	from := max(len(s.unit)-len(codec.StartCode)+1, 0)
	s.unit = append(s.unit, data...)
	rest := s.unit
	for {
		i := bytes.Index(rest[from:], codec.StartCode)
		if i < 0 {
			break
		}
		s.endUnit(rest[:from+i])
		rest, from = rest[from+i+len(codec.StartCode):], 0
		s.inUnit, s.unitStamp = true, s.stamp
	}
	if s.inUnit && len(rest) > media.MaxFrameBytes {
		s.endUnit(rest[:codec.PeekBytes]) // its header tells which picture it is of
		s.splitter.Overflow()
	}
	if s.inUnit && len(rest) >= codec.PeekBytes && from < codec.PeekBytes {
		s.emit(s.splitter.Peek(rest))
	}
	if !s.inUnit {
		rest = rest[max(len(rest)-len(codec.StartCode)+1, 0):]
	}
	if len(rest) < len(s.unit) {
		s.unit = append(s.unit[:0], rest...)
	}
}

func (s *Scanner) endUnit(unit []byte) {
	if s.inUnit {
		s.emit(s.splitter.Add(s.Arena.Clone(bytes.TrimRight(unit, "\x00")), s.unitStamp))
	}
	s.inUnit = false
}

func (s *Scanner) emit(au codec.AccessUnit, ok bool) {
	if ok {
		*s.out = append(*s.out, Picture(au))
	}
}

// End takes the last unit and picture to be complete.
func (s *Scanner) End() {
	s.endUnit(s.unit)
	s.unit = s.unit[:0]
	s.emit(s.splitter.Flush())
}

// Lose notes that bytes are missing here, and drops the picture that they may be part of.
func (s *Scanner) Lose(cause string) {
	s.unit, s.inUnit = s.unit[:0], false
	s.splitter.Flush()
	*s.out = append(*s.out, Packet{Lost: true, Cause: cause})
}

// AnnexB reads a raw H.264 or H.265 stream.
type AnnexB struct {
	codec   media.Codec
	from    io.Reader
	scanner *Scanner
	buffer  []byte
	queue   Queue
	err     error
}

// NewAnnexB returns a reader of the given codec's byte stream.
func NewAnnexB(c media.Codec, from io.Reader) *AnnexB {
	r := &AnnexB{codec: c, from: from, buffer: make([]byte, 32<<10)}
	r.scanner = NewScanner(c, &r.queue)
	return r
}

// Info implements Reader.
func (r *AnnexB) Info() Info {
	return Info{Timing: Untimed, Tracks: []media.Track{{Codec: r.codec}}}
}

// UseArena implements lend.ArenaUser.
func (r *AnnexB) UseArena(a *lend.Arena) { r.scanner.Arena = a }

func (r *AnnexB) Read() (Packet, error) {
	for len(r.queue) == 0 {
		if r.err != nil {
			return Packet{}, r.err
		}
		var n int
		n, r.err = r.from.Read(r.buffer)
		r.scanner.Add(r.buffer[:n])
		if errors.Is(r.err, io.EOF) {
			r.scanner.End()
		} else if errors.Is(r.err, ErrIdle) {
			r.err = nil
		}
	}
	return r.queue.Pop(), nil
}
