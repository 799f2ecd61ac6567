package sink

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts/codecs"

	"sidecast/internal/codec"
	"sidecast/media"
)

const (
	videoRate = 90000
	// tsStart is the first picture's time. It leaves room for the clock reference, and for sound
	// that is a little older.
	tsStart = time.Second
)

// MPEGTS writes a stream as MPEG-TS, with one Write for each frame as soon as it comes, and for each
// clock reference between slow pictures. It keeps KLV, and sound unless that is G.711, which MPEG-TS
// has no type for. It returns nil when the stream or ctx ends.
func MPEGTS(ctx context.Context, s media.Stream, w io.Writer) error {
	muxer, err := newTSMuxer(s.Tracks())
	if err != nil {
		return err
	}
	muxer.clock.write = func(packet []byte) { _, _ = w.Write(packet) } // a failure shows at the next frame
	defer muxer.clock.stop()
	return eachFrame(ctx, s, func(f *media.Frame) error {
		muxer.clock.Lock()
		defer muxer.clock.Unlock()
		data, err := muxer.packets(f)
		if err == nil && len(data) > 0 {
			_, err = w.Write(data)
		}
		return err
	})
}

// eachFrame calls use until it fails, or the stream or ctx ends.
func eachFrame(ctx context.Context, s media.Stream, use func(*media.Frame) error) error {
	for {
		f, err := s.Next(ctx)
		if err != nil {
			return unlessEnded(ctx, err)
		}
		if err := use(f); err != nil {
			return err
		}
	}
}

type tsMuxer struct {
	writer  mpegts.Writer
	tracks  []*mpegts.Track // by the stream's index; nil for a track that is left out
	formats []media.Track
	buffer  bytes.Buffer
	origin  time.Duration
	started bool
	clock   programClock
}

func newTSMuxer(tracks []media.Track) (*tsMuxer, error) {
	m := &tsMuxer{tracks: make([]*mpegts.Track, len(tracks)), formats: tracks}
	m.writer.W = &m.buffer
	for i, t := range tracks {
		if c := tsCodec(t); c != nil {
			m.tracks[i] = &mpegts.Track{Codec: c}
			m.writer.Tracks = append(m.writer.Tracks, m.tracks[i])
		}
	}
	if err := m.writer.Initialize(); err != nil {
		return nil, fmt.Errorf("cannot start MPEG-TS: %w", err)
	}
	return m, nil
}

func tsCodec(t media.Track) codecs.Codec {
	switch t.Codec {
	case media.H264:
		return &codecs.H264{}
	case media.H265:
		return &codecs.H265{}
	case media.Opus:
		return &codecs.Opus{ChannelCount: max(t.Channels, 1)} //nolint:staticcheck // Its replacement is a raw descriptor.
	case media.KLV:
		return &codecs.KLV{}
	case media.AAC:
		var config mpeg4audio.AudioSpecificConfig
		if config.Unmarshal(t.Config) == nil {
			config.Type = mpeg4audio.ObjectTypeAACLC // ADTS signals only the core of HE-AAC
			return &codecs.MPEG4Audio{Config: config}
		}
	}
	return nil
}

// packets returns a frame as transport packets, which are valid until the next call.
func (m *tsMuxer) packets(f *media.Frame) ([]byte, error) {
	if !m.started && f.Track == 0 {
		m.origin, m.started = f.DTS-tsStart, true
	}
	track := m.tracks[f.Track]
	if !m.started || track == nil || f.DTS < m.origin || len(f.Units) == 0 || len(f.Units[0]) == 0 {
		return nil, nil
	}
	m.buffer.Reset()
	pts, dts := codec.Ticks(f.PTS-m.origin, videoRate), codec.Ticks(f.DTS-m.origin, videoRate)
	var err error
	if f.Entry && f.Track == 0 { // the library knows only some kinds of entry point
		_, err = m.writer.WriteTables()
		if err != nil {
			return nil, err
		}
	}
	switch track.Codec.(type) {
	case *codecs.H264:
		err = m.writer.WriteH264(track, pts, dts, f.Units)
	case *codecs.H265:
		err = m.writer.WriteH265(track, pts, dts, f.Units)
	case *codecs.Opus:
		err = m.writer.WriteOpus(track, pts, f.Units)
	case *codecs.MPEG4Audio:
		format, raw := codec.SplitAAC(m.formats[f.Track], f.Units[0])
		track.Codec = tsCodec(format)
		err = m.writer.WriteMPEG4Audio(track, pts, [][]byte{raw})
	case *codecs.KLV:
		// Private data with a timestamp is the one form of KLV that both ffmpeg and GStreamer
		// read in time. The library writes that form only under this name.
		err = m.writer.WriteDVBSubtitle(track, pts, f.Units[0])
		if err == nil {
			markAligned(m.buffer.Bytes(), track.PID)
		}
	}
	if err == nil && f.Track == 0 {
		return m.clock.stamp(m.buffer.Bytes(), track.PID, dts), nil
	}
	return m.buffer.Bytes(), err
}

// markAligned sets the data_alignment_indicator of a PES packet, as MISB ST 1402 asks where one begins a KLV item.
func markAligned(packets []byte, pid uint16) {
	first := packets[indexOfPID(packets, pid):]
	header := first[4:]
	if first[3]&hasAdaptation != 0 {
		header = header[1+int(header[0]):]
	}
	header[6] |= 0x04
}
