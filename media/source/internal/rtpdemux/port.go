package rtpdemux

import (
	"fmt"
	"time"

	"github.com/pion/rtp"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const (
	// strangeAfter is how many packets of a payload type may go unrecognised without a warning.
	strangeAfter = 25
	// recheckTime is how long after a pause packets are examined for another codec.
	recheckTime = time.Second
)

// port picks a video, and any sound beside it, out of a port's datagrams by their payload types.
type port struct {
	datagram func() ([]byte, error)
	warn     demux.Warn
	codec    media.Codec // empty for MPEG-TS, which brings its own sound
	types    []uint8     // by track
	sorters  [2]Sorter
	heard    time.Time // the video
	resumed  time.Time // when that last began after a pause

	strangers map[uint8]*stranger
	packet    rtp.Packet
	ready     []Arrival
	taken     int   // of ready
	pause     error // due once what was waiting has been handed on
}

// stranger is a payload type that is not yet known for sound.
type stranger struct {
	latest []*rtp.Packet
	count  int
}

// follow yields the video that the last packet seen is of, starting with those seen.
func follow(c media.Codec, seen []*rtp.Packet, datagram func() ([]byte, error), warn demux.Warn) Next {
	last := seen[len(seen)-1]
	s := &port{
		datagram: datagram, warn: warn, codec: c, types: []uint8{last.PayloadType}, heard: time.Now(),
		sorters: [2]Sorter{{Warn: warn}, {Track: 1, Warn: warn}}, strangers: map[uint8]*stranger{},
	}
	for _, p := range seen {
		if p.PayloadType != last.PayloadType || p.SSRC == last.SSRC {
			s.take(p)
		}
	}
	return s.next
}

func (s *port) next() (Arrival, error) {
	for s.taken == len(s.ready) {
		s.ready, s.taken = s.ready[:0], 0
		if err := s.pause; err != nil {
			s.pause = nil
			return Arrival{}, err
		}
		data, err := s.datagram()
		if err != nil {
			now := time.Now()
			for track := range s.types {
				s.ready = s.sorters[track].Flush(s.ready, now)
			}
			s.pause = err
		} else if parseInto(&s.packet, data) {
			s.take(&s.packet)
		}
	}
	s.taken++
	return s.ready[s.taken-1], nil
}

func (s *port) take(p *rtp.Packet) {
	now := time.Now()
	if len(s.types) > 1 && p.PayloadType == s.types[1] {
		s.ready = s.sorters[1].Push(s.ready, p, now)
		return
	}
	paused := now.Sub(s.heard) > restartTime
	if paused || p.PayloadType == s.types[0] && now.Sub(s.resumed) < recheckTime {
		switch c, known := videoIn(p); {
		case known && c != s.codec:
			s.pause = demux.ErrChanged
			return
		case known:
			s.types[0] = p.PayloadType
		}
	}
	if p.PayloadType != s.types[0] {
		s.meet(p, now)
		return
	}
	if paused {
		s.resumed = now
	}
	s.heard = now
	s.ready = s.sorters[0].Push(s.ready, p, now)
}

// meet takes a packet of a payload type that has no track, and starts one if it proves to be sound.
func (s *port) meet(p *rtp.Packet, now time.Time) {
	other := s.strangers[p.PayloadType]
	if other == nil {
		other = new(stranger)
		s.strangers[p.PayloadType] = other
	}
	other.count++
	if other.count == strangeAfter {
		s.warn(fmt.Sprintf("skipping RTP of payload type %d: beside the picture, "+
			"a port carries one track of Opus or G.711, and other sound needs MPEG-TS", p.PayloadType))
	}
	if len(s.types) > 1 || s.codec == "" {
		return
	}
	other.latest = append(other.latest[max(len(other.latest)+1-soundProof, 0):], p.Clone())
	if sound, ok := recogniseSound(other.latest); ok {
		s.types, s.ready = append(s.types, p.PayloadType), append(s.ready, Arrival{Track: 1, Format: &sound})
		for _, p := range other.latest {
			s.ready = s.sorters[1].Push(s.ready, p, now)
		}
		clear(s.strangers)
	}
}
