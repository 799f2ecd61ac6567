package transport

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"sidecast/internal/remedy"
	"sidecast/media"
	"sidecast/media/transport/internal/payload"
	"sidecast/media/transport/internal/wire"
)

// Limits on a track's description.
const (
	maxDimension  = 1 << 16
	maxSampleRate = 768000
	maxChannels   = 255
	maxConfig     = 64
)

// Description is all that a receiver needs to know of a transmission. It holds the key.
type Description struct {
	Tracks []media.Track

	key    wire.Key
	ssrc   uint32
	oneWay bool  // the sender does not count on hearing its receivers
	from   int64 // on a one-way link, the oldest packet that is live
}

// Equal reports whether two descriptions are of the same transmission under the same key.
func (d Description) Equal(other Description) bool {
	return d.key == other.key && d.ssrc == other.ssrc && d.oneWay == other.oneWay &&
		slices.EqualFunc(d.Tracks, other.Tracks, func(a, b media.Track) bool {
			return a.Codec == b.Codec && a.Width == b.Width && a.Height == b.Height &&
				a.SampleRate == b.SampleRate && a.Channels == b.Channels && bytes.Equal(a.Config, b.Config)
		})
}

// SameTransmission reports whether two descriptions are of the same transmission, under whatever key.
func (d Description) SameTransmission(other Description) bool {
	other.key = d.key
	return d.Equal(other)
}

// String leaves out the key, so that a description can be logged.
func (d Description) String() string { return fmt.Sprintf("%08x %v", d.ssrc, d.Tracks) }

func (d Description) check() error {
	if d.key == (wire.Key{}) {
		return errors.New("the video's description has no key")
	}
	if len(d.Tracks) == 0 || len(d.Tracks) > media.MaxTracks {
		return fmt.Errorf("a video has 1 to %d tracks, not %d", media.MaxTracks, len(d.Tracks))
	}
	for i, t := range d.Tracks {
		e, known := encodingOf(t.Codec)
		switch {
		case !known:
			return remedy.Add(fmt.Errorf("codec %q is not carried", t.Codec),
				"use H.264 or H.265, with Opus, AAC, G.711 or KLV")
		case (i == 0) != (e.kind == "video"):
			return errors.New("the first track, and no other, must be video")
		case min(t.Width, t.Height, t.SampleRate, t.Channels) < 0, max(t.Width, t.Height) > maxDimension,
			t.SampleRate > maxSampleRate, t.Channels > maxChannels, len(t.Config) > maxConfig:
			return fmt.Errorf("the %s track's size, sample rate, channels or configuration is out of range", t.Codec)
		}
	}
	return nil
}

// encoding is how a codec is named in SDP and carried in RTP.
type encoding struct {
	codec       media.Codec
	kind, name  string
	payloadType uint8
	clockRate   int
	format      payload.Format
	parameters  string
}

var encodings = []encoding{
	{media.H264, "video", "H264", 96, 90000, payload.H264, "packetization-mode=1"},
	{media.H265, "video", "H265", 97, 90000, payload.H265, ""},
	{media.Opus, "audio", "opus", 98, 48000, payload.Opus, ""},
	{media.AAC, "audio", "mpeg4-generic", 99, 48000, payload.AAC,
		"streamtype=5;mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3"},
	{media.PCMU, "audio", "PCMU", 100, 8000, payload.Samples, ""},
	{media.PCMA, "audio", "PCMA", 101, 8000, payload.Samples, ""},
	{media.KLV, "application", "smpte336m", 102, 90000, payload.KLV, ""},
}

func encodingOf(c media.Codec) (encoding, bool) {
	i := slices.IndexFunc(encodings, func(e encoding) bool { return e.codec == c })
	if i < 0 {
		return encoding{}, false
	}
	return encodings[i], true
}

func onWire(t media.Track) wire.Track {
	e, _ := encodingOf(t.Codec)
	w := wire.Track{Format: e.format, PayloadType: e.payloadType, ClockRate: e.clockRate}
	switch {
	case t.Codec == media.Opus:
		w.Channels = 2 // RFC 7587 always says 48000/2
	case e.kind == "audio":
		w.ClockRate, w.Channels = cmp.Or(t.SampleRate, e.clockRate), t.Channels
	}
	return w
}
