package rtpdemux

import (
	"bytes"
	"errors"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/codec"
	"sidecast/internal/rtpin"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/ts"
)

const (
	videoRate = 90000
	// reorderWait is how long a packet that was overtaken is waited for.
	reorderWait = 50 * time.Millisecond
	// restartTime is the silence after which another SSRC is taken for the same sender, restarted.
	restartTime = 300 * time.Millisecond
	// setsOverdue is when to warn that a sender gives no parameter sets.
	setsOverdue = 5 * time.Second
	// maxBeforeSPS is how many packets are kept from before the one that tells the codec.
	maxBeforeSPS = 8
)

// staticVideo names the video payload types of RFC 3551.
var staticVideo = map[uint8]string{26: "Motion JPEG", 31: "H.261", 32: "MPEG-1 or MPEG-2 video", 34: "H.263"}

// Parse reads a datagram that may be RTP. RTCP on the same port is not.
func Parse(datagram []byte) (*rtp.Packet, bool) {
	p := new(rtp.Packet)
	return p, parseInto(p, datagram)
}

func parseInto(p *rtp.Packet, datagram []byte) bool {
	return p.Unmarshal(datagram) == nil && p.Version == 2 && (p.PayloadType < 64 || p.PayloadType > 95)
}

// OpenBare reads RTP that comes with no session description, and tells from its payloads whether
// it is MPEG-TS, H.264 or H.265. Datagram may return demux.ErrIdle, and may reuse its buffer.
func OpenBare(datagram func() ([]byte, error), warn demux.Warn) (demux.Reader, error) {
	var seen []*rtp.Packet
	for start := time.Now(); ; {
		data, err := datagram()
		if err != nil && !errors.Is(err, demux.ErrIdle) {
			return nil, err
		}
		p, ok := Parse(bytes.Clone(data))
		if !ok {
			continue
		}
		if name := staticVideo[p.PayloadType]; name != "" {
			return nil, demux.Unsupported{Name: name}
		}
		seen = append(seen[max(len(seen)-maxBeforeSPS, 0):], p)
		if len(p.Payload) > 0 && len(p.Payload)%188 == 0 && p.Payload[0] == 0x47 {
			return ts.NewReader(&Payloads{Next: inOrder(seen, datagram)}, 188, warn)
		}
		for _, c := range []media.Codec{media.H265, media.H264} {
			if p.PayloadType > 34 && codec.SequenceOf(c, rtpin.Units(c, p.Payload)) != nil {
				video := Format{Candidate: demux.Candidate{Track: media.Track{Codec: c}}, rate: videoRate}
				return NewReader([]Format{video}, inOrder(seen, datagram)), nil
			}
		}
		if time.Since(start) > setsOverdue {
			warn("RTP is arriving with no H.264 or H.265 parameter sets: " + demux.RepeatSets +
				", or encode with ffmpeg -c:v libx264")
		}
	}
}

// inOrder yields the packets of the same stream as the last one seen, starting with those seen.
func inOrder(seen []*rtp.Packet, datagram func() ([]byte, error)) Next {
	last := seen[len(seen)-1]
	s := &bareStream{
		datagram: datagram, payloadType: last.PayloadType, ssrc: last.SSRC,
		order: rtpin.Reorderer{Patience: reorderWait}, heard: time.Now(),
	}
	for _, p := range seen {
		s.ready = append(s.ready, s.take(p)...)
	}
	return s.next
}

// bareStream picks one RTP stream out of a port's datagrams. A packet that comes in order is neither
// copied nor allocated.
type bareStream struct {
	datagram    func() ([]byte, error)
	payloadType uint8
	ssrc        uint32
	order       rtpin.Reorderer
	heard       time.Time

	packet rtp.Packet
	ready  []*rtp.Packet
	pause  error // due once what was waiting has been handed on
}

// take returns the packets that are ready now that this one has come.
func (s *bareStream) take(p *rtp.Packet) []*rtp.Packet {
	if p.PayloadType != s.payloadType {
		return nil
	}
	now := time.Now()
	if p.SSRC != s.ssrc {
		if now.Sub(s.heard) <= restartTime {
			return nil
		}
		s.ssrc, s.order = p.SSRC, rtpin.Reorderer{Patience: reorderWait}
	}
	s.heard = now
	return s.order.Push(p, now)
}

func (s *bareStream) next() (Arrival, error) {
	for len(s.ready) == 0 {
		if err := s.pause; err != nil {
			s.pause = nil
			return Arrival{}, err
		}
		data, err := s.datagram()
		if err != nil {
			s.ready, s.pause = s.order.Flush(), err
		} else if parseInto(&s.packet, data) {
			s.ready = s.take(&s.packet)
		}
	}
	p := s.ready[0]
	s.ready = s.ready[1:]
	return Arrival{Packet: p, At: s.heard}, nil
}
