// Package media defines the Stream of timed frames that joins every source to every sink. A camera, a
// file and a received transmission are all streams. The node itself never decodes or encodes video.
package media

import (
	"context"
	"time"
)

// MaxFrameBytes is the size of the largest frame that any part of Sidecast accepts.
const MaxFrameBytes = 8 << 20

// MaxTracks is the number of tracks a stream may hold: one of video, one of sound, one of metadata.
const MaxTracks = 3

// Codec names the encoding of a track.
type Codec string

// The codecs that Sidecast carries.
const (
	H264 Codec = "H264"
	H265 Codec = "H265"
	Opus Codec = "Opus"
	AAC  Codec = "AAC"
	PCMU Codec = "PCMU"
	PCMA Codec = "PCMA"
	KLV  Codec = "KLV"
)

// Track describes one elementary stream. Video parameter sets are not here: they travel with each
// entry point.
type Track struct {
	Codec Codec
	// Width and Height are those of the first picture, or zero where unknown.
	Width, Height int
	// ProfileLevelID is that of the first picture of H.264, as in RFC 6184, or zero where unknown.
	ProfileLevelID [3]byte
	// SampleRate and Channels describe sound.
	SampleRate, Channels int
	// Config is the AudioSpecificConfig of an AAC track.
	Config []byte
}

// Frame is one picture, one sound frame or one KLV packet. Once handed on it is shared between
// readers, so nobody changes it or the bytes it points to.
type Frame struct {
	// Track is an index into the stream's tracks. Track 0 is the video.
	Track int
	// PTS and DTS are presentation and decoding time, on a timeline that all tracks share and that
	// need not start at zero. DTS rises within a track and never exceeds PTS.
	PTS, DTS time.Duration
	// Units holds a picture's NAL units without start codes, or the single payload of other frames.
	// None is empty, or shorter than its NAL header.
	Units [][]byte
	// Entry marks a picture at which decoding can start. Its units include the parameter sets.
	Entry bool
	// Disposable marks a picture that no other picture refers to.
	Disposable bool
}

// Size is the number of bytes in the frame's units.
func (f *Frame) Size() int {
	size := 0
	for _, unit := range f.Units {
		size += len(unit)
	}
	return size
}

// Stream is one reader's view of a video: frames in decoding order, each at the time it is due.
// The first picture is an entry point, and so is the first after any loss, so whatever a stream
// yields can be decoded.
type Stream interface {
	// Tracks never changes during the life of the stream.
	Tracks() []Track
	// Next waits for a frame. It returns io.EOF after the last one. Only one goroutine calls it.
	Next(ctx context.Context) (*Frame, error)
	// Close frees what the stream holds. It may be called more than once, and while Next waits,
	// which then returns an error.
	Close()
}
