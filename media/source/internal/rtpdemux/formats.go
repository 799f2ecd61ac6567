package rtpdemux

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/pion/rtp"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

// Format is a payload format, and how to read it if Sidecast carries it.
type Format struct {
	demux.Candidate
	// Rate is that of its timestamps, and Sets are a video's parameter sets.
	Rate int
	Sets [][]byte
	// Frames returns the frames of sound or KLV that a packet completes.
	Frames func(*rtp.Packet) [][]byte
}

// Describe examines one format of a session description.
func Describe(f format.Format, video bool) Format {
	name, _, _ := strings.Cut(f.RTPMap(), "/")
	name = cmp.Or(staticVideo[f.PayloadType()], name, fmt.Sprint("RTP payload type ", f.PayloadType()))
	d := Format{Candidate: demux.Candidate{Name: name, Video: video}, Rate: f.ClockRate()}
	d.Frames = func(p *rtp.Packet) [][]byte { return [][]byte{p.Payload} }
	var err error
	switch f := f.(type) {
	case *format.H264:
		d.Track.Codec, d.Sets = media.H264, [][]byte{f.SPS, f.PPS}
	case *format.H265:
		d.Name = "H.265 sent out of order"
		if f.MaxDONDiff == 0 {
			d.Track.Codec, d.Sets = media.H265, [][]byte{f.VPS, f.SPS, f.PPS}
		}
	case *format.MPEG4Video:
		d.Name = "MPEG-4 part 2"
	case *format.Opus:
		if f.ChannelCount <= 2 {
			d.Track = media.Track{Codec: media.Opus, SampleRate: codec.OpusRate, Channels: max(f.ChannelCount, 1)}
		}
	case *format.G711:
		d.Track = media.Track{Codec: media.PCMA, SampleRate: f.SampleRate, Channels: f.ChannelCount}
		if f.MULaw {
			d.Track.Codec = media.PCMU
		}
	case *format.MPEG4Audio:
		err = d.describeAAC(f)
	case *format.MPEG4AudioLATM:
		err = d.describeLATM(f)
	case *format.KLV:
		d.Track.Codec, d.Frames = media.KLV, gatherKLV()
	}
	if err != nil || d.Rate <= 0 {
		d.Track = media.Track{}
	}
	return d
}

func (d *Format) setAAC(config *mpeg4audio.AudioSpecificConfig) error {
	encoded, err := config.Marshal()
	if err == nil {
		d.Track, err = codec.AACTrack(encoded)
	}
	return err
}

func (d *Format) describeAAC(f *format.MPEG4Audio) error {
	decoder, err := f.CreateDecoder()
	if err != nil {
		return err
	}
	d.Frames = func(p *rtp.Packet) [][]byte {
		frames, _ := decoder.Decode(p) // a frame that is incomplete is left out
		return frames
	}
	return d.setAAC(f.Config)
}

func (d *Format) describeLATM(f *format.MPEG4AudioLATM) error {
	decoder, err := f.CreateDecoder()
	if err != nil || f.CPresent || f.StreamMuxConfig == nil {
		return cmp.Or(err, errors.New("no configuration"))
	}
	d.Frames = func(p *rtp.Packet) (frames [][]byte) {
		// Each frame follows its length. The library's parser would go by the end of the
		// configuration, which GStreamer gets wrong.
		data, _ := decoder.Decode(p)
		for size := 0; len(data) > 0; {
			b := data[0]
			size, data = size+int(b), data[1:]
			if b == 0xff {
				continue
			}
			if size > len(data) {
				return nil
			}
			frames, data, size = append(frames, data[:size]), data[size:], 0
		}
		return frames
	}
	return d.setAAC(f.StreamMuxConfig.Programs[0].Layers[0].AudioSpecificConfig)
}

// gatherKLV joins packets up to the marker (RFC 6597), and drops a unit that lacks any.
func gatherKLV() func(*rtp.Packet) [][]byte {
	var unit []byte
	var next uint16
	return func(p *rtp.Packet) [][]byte {
		if p.SequenceNumber != next || len(unit)+len(p.Payload) > media.MaxFrameBytes {
			unit = nil
		}
		next = p.SequenceNumber + 1
		if unit != nil || bytes.HasPrefix(p.Payload, []byte("\x06\x0e\x2b\x34")) {
			unit = append(unit, p.Payload...)
		}
		if !p.Marker || unit == nil {
			return nil
		}
		whole := unit
		unit = nil
		return [][]byte{whole}
	}
}
