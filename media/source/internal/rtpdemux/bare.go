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
	// lastStaticType is the highest payload type that RFC 3551 assigns.
	lastStaticType = 34
	// soundWait is how much of a video is read ahead, in case sound comes beside it.
	soundWait = 120 * time.Millisecond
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
// it is MPEG-TS, H.264 or H.265, and whether Opus or G.711 comes beside it. Datagram may return
// demux.ErrIdle, and may reuse its buffer.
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
		switch c, known := videoIn(p); {
		case known && c == "":
			return ts.NewReader(&Payloads{Next: follow(c, seen, datagram, warn)}, 188, warn)
		case known:
			video := Format{Candidate: demux.Candidate{Track: media.Track{Codec: c}}, Rate: videoRate}
			r := NewReader([]Format{video}, follow(c, seen, datagram, warn))
			r.Warn = warn
			r.awaitSound()
			return r, nil
		}
		if time.Since(start) > setsOverdue {
			warn("RTP is arriving with no H.264 or H.265 parameter sets: " + demux.RepeatSets +
				". Another codec needs its SDP file: use the source " +
				"'encode:exec:ffmpeg -protocol_whitelist file,udp,rtp -i FILE.sdp -c copy -f matroska -'")
		}
	}
}

// videoIn reports whether a packet shows what its stream is: a video codec, or with none, MPEG-TS.
func videoIn(p *rtp.Packet) (_ media.Codec, known bool) {
	if len(p.Payload) > 0 && len(p.Payload)%188 == 0 && p.Payload[0] == 0x47 {
		return "", true
	}
	for _, c := range []media.Codec{media.H265, media.H264} {
		if p.PayloadType > lastStaticType && codec.SequenceOf(c, rtpin.Units(c, p.Payload)) != nil {
			return c, true
		}
	}
	return "", false
}

// Offset returns where the RTP header is in a sender's first datagrams, which is 0 unless it puts a header of its own
// first, or -1 if they are not RTP. They are if two of them are packets of one stream.
func Offset(first [][]byte) int {
	const maxHeaderBytes = 64
	for offset := range maxHeaderBytes + 1 {
		numbers := map[uint32]uint16{}
		for _, datagram := range first {
			p, ok := Parse(datagram[min(offset, len(datagram)):])
			if !ok {
				continue
			}
			last, seen := numbers[p.SSRC]
			if step := p.SequenceNumber - last; seen && (step == 1 || offset == 0 && step != 0) {
				return offset
			}
			numbers[p.SSRC] = p.SequenceNumber
		}
	}
	return -1
}
