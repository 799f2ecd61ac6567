// Package demux is what every container and protocol is reduced to: packets as they come, not yet
// checked or put on one timeline.
//
// It also scans Annex B, because mediacommon v2.9.3's h264.AnnexB takes only one whole picture, of at most
// 50 NAL units, and cannot find where pictures end in a byte stream.
package demux

import (
	"errors"
	"fmt"
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
)

// Timing says which of a picture's times a container carries.
type Timing int

// The kinds of timing.
const (
	// Exact times are to be believed, gaps included.
	Exact Timing = iota
	// Broadcast has both times, from a clock that may jump.
	Broadcast
	// PresentationOnly has no DTS, and a clock that may jump.
	PresentationOnly
	// Untimed has neither time.
	Untimed
)

// Info describes a container. The video is track 0.
type Info struct {
	Timing Timing
	Tracks []media.Track
	// Sets are parameter sets that came outside the stream.
	Sets [][]byte
	// Rotation is the clockwise turn that the picture needs, in degrees.
	Rotation int
}

// Gap is a break in a source's numbering of packets which may have cost nothing. The next picture's header decides.
type Gap int

// The kinds of gap.
const (
	NoGap Gap = iota
	// Habitual gaps are a loss only if the picture shows that another is missing.
	Habitual
	// Suspect gaps are a loss unless it shows that none is.
	Suspect
	// Restart is where another sender may have taken over, so that only an entry point can follow.
	Restart
)

// Packet is a frame whose flags are not yet set, or notice of a loss or of other tracks.
type Packet struct {
	media.Frame
	// Lost stands for one or more missing pictures. TooBig says that size was the reason.
	Lost, TooBig bool
	// Gap is what came before this picture.
	Gap Gap
	// Cause explains a loss or a gap to the user, after "because".
	Cause string
	// Realigned marks sound whose time was moved on purpose, to match the picture's.
	Realigned bool
	// Tracks, if set, makes the packet a notice that later ones are of these tracks. The video stays the same.
	Tracks []media.Track
}

// Picture makes a packet of an access unit.
func Picture(au codec.AccessUnit) Packet {
	return Packet{Frame: media.Frame{PTS: au.PTS, DTS: au.DTS, Units: au.Units}, Lost: au.TooBig, TooBig: au.TooBig}
}

// Side makes a packet of one frame of sound or KLV.
func Side(track int, pts time.Duration, payload []byte) Packet {
	return Packet{Frame: media.Frame{Track: track, PTS: pts, DTS: pts, Units: [][]byte{payload}}}
}

// Reader yields packets, each track's in decoding order. It ends with io.EOF, or with ErrTruncated.
type Reader interface {
	Info() Info
	Read() (Packet, error)
}

// RepeatSets is the advice for a stream that is joined after its only parameter sets.
const RepeatSets = "have the sender repeat them " +
	"(rpicam-vid --inline, GStreamer config-interval=1, ffmpeg -bsf:v h264_mp4toannexb)"

// Warn reports a fault that does not stop the video.
type Warn func(message string)

// Queue holds packets that were found together.
type Queue []Packet

// Pop takes the oldest packet from a queue that is not empty.
func (q *Queue) Pop() Packet {
	p := (*q)[0]
	(*q)[0] = Packet{}
	*q = (*q)[1:]
	return p
}

var (
	// ErrTruncated ends a container that was cut short or is damaged from here on.
	ErrTruncated = errors.New("it is cut short or damaged")
	// ErrIdle comes from a live stream's reader, once, when the stream pauses. Reading can go on.
	ErrIdle = errors.New("the stream has paused")
	// ErrChanged says that a stream went on with other tracks.
	ErrChanged = errors.New("its tracks have changed")
	// ErrNoVideo says that a container has no video track.
	ErrNoVideo = errors.New("it holds no video")
)

// Unsupported names a video codec or a container that Sidecast does not read.
type Unsupported struct {
	Name      string
	Container bool
}

func (u Unsupported) Error() string {
	if u.Container {
		return fmt.Sprintf("it is %s, and Sidecast reads MP4, MOV, MPEG-TS and Annex B", u.Name)
	}
	return fmt.Sprintf("its video is %s, and Sidecast carries H.264 and H.265", u.Name)
}
