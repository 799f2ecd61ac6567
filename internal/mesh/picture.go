package mesh

import "github.com/pion/rtp"

// The parts of a media packet's header that a relay reads. They are authenticated but not encrypted, and
// docs/media.md gives them.
const (
	placeExtension = 1
	flagFirst      = 1 << 0
	flagEntry      = 1 << 2
	flagDisposable = 1 << 3
	// trackBits of an SSRC are zero for the video.
	trackBits = 3
	// RTCP's packet types lie where RTP has the marker and payload types 64 to 95 (RFC 5761).
	firstRTCPType, lastRTCPType = 192, 223
)

// picture is what a packet says of the picture that it is part of.
type picture struct {
	ssrc                     uint32
	first, entry, disposable bool
}

// pictureOf reports false for anything but a packet of a video track.
func pictureOf(datagram []byte) (picture, bool) {
	var h rtp.Header
	if _, err := h.Unmarshal(datagram); err != nil || datagram[1] >= firstRTCPType && datagram[1] <= lastRTCPType {
		return picture{}, false
	}
	place := h.GetExtension(placeExtension)
	if h.SSRC&trackBits != 0 || len(place) == 0 {
		return picture{}, false
	}
	return picture{h.SSRC, place[0]&flagFirst != 0, place[0]&flagEntry != 0, place[0]&flagDisposable != 0}, true
}
