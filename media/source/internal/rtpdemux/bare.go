package rtpdemux

import (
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
	err := p.Unmarshal(datagram)
	return p, err == nil && p.Version == 2 && (p.PayloadType < 64 || p.PayloadType > 95)
}

// OpenBare reads RTP that comes with no session description, and tells from its payloads whether
// it is MPEG-TS, H.264 or H.265. Datagram may return demux.ErrIdle.
func OpenBare(datagram func() ([]byte, error), warn demux.Warn) (demux.Reader, error) {
	var seen []*rtp.Packet
	for start := time.Now(); ; {
		data, err := datagram()
		if err != nil && !errors.Is(err, demux.ErrIdle) {
			return nil, err
		}
		p, ok := Parse(data)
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
	header := seen[len(seen)-1].Header
	order := rtpin.Reorderer{Patience: reorderWait}
	var ready []*rtp.Packet
	heard := time.Now()
	take := func(p *rtp.Packet) {
		if p.PayloadType != header.PayloadType {
			return
		}
		now := time.Now()
		if p.SSRC != header.SSRC && now.Sub(heard) > restartTime {
			header, order = p.Header, rtpin.Reorderer{Patience: reorderWait}
		}
		if p.SSRC == header.SSRC {
			ready, heard = append(ready, order.Push(p, now)...), now
		}
	}
	for _, p := range seen {
		take(p)
	}
	var pause error // due once what was waiting has been handed on
	return func() (Arrival, error) {
		for len(ready) == 0 {
			if err := pause; err != nil {
				pause = nil
				return Arrival{}, err
			}
			data, err := datagram()
			if err != nil {
				ready, pause = order.Flush(), err
			} else if p, ok := Parse(data); ok {
				take(p)
			}
		}
		p := ready[0]
		ready = ready[1:]
		return Arrival{Packet: p, At: time.Now()}, nil
	}
}
