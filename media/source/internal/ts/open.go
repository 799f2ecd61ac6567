package ts

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const (
	// The start of a stream is searched this far for its tracks, and a file at least minSurveyBytes, as by ffmpeg.
	maxProbeBytes  = 16 << 20
	minSurveyBytes = 5 << 20
	// soundWait is how long a live picture waits to learn the format of its sound, which muxers send in batches.
	soundWait = 750 * time.Millisecond
)

func newReader(from io.Reader, stride int, warn demux.Warn) *Reader {
	return &Reader{
		from: bufio.NewReaderSize(from, 32<<10), stride: stride, warn: warn,
		sections: map[uint16]*section{0: {}}, lastDTS: -1, assumed: assumedAAC, early: new(backlog),
	}
}

// NewReader reads a live stream until its tracks are known. Sound that is announced keeps its track however late
// it begins.
func NewReader(from io.Reader, stride int, warn demux.Warn) (*Reader, error) {
	r := newReader(from, stride, warn)
	for read := 0; r.err == nil && read < maxProbeBytes && r.probing(); read += packetBytes {
		r.step()
	}
	if r.streams == nil {
		return nil, r.refusal()
	}
	r.list(r.tracks())
	return r, nil
}

// NewPromptReader is NewReader for a muxer that gives each picture one PES packet, and pads only its last transport
// packet, as ffmpeg's does. A picture then seldom waits for the next to begin.
func NewPromptReader(from io.Reader, warn demux.Warn) (*Reader, error) {
	r, err := NewReader(from, packetBytes, warn)
	if err == nil {
		r.prompt = true
	}
	return r, err
}

// NewFileReader looks ahead in a file, so that its tracks include those that begin late.
func NewFileReader(file io.ReaderAt, stride int, warn demux.Warn) (*Reader, error) {
	scout := newReader(io.NewSectionReader(file, 0, maxProbeBytes), stride, func(string) {})
	scout.scouting = true
	var found [media.MaxTracks]media.Track
	read := 0
	for ; scout.err == nil; read += stride {
		scout.step()
		scout.queue = scout.queue[:0]
		for _, s := range scout.streams {
			if found[s.slot].Codec == "" && !s.undescribed() {
				found[s.slot] = s.Track
			}
		}
		if read > minSurveyBytes && scout.streams != nil && !scout.awaitsSound() {
			break
		}
	}
	if scout.streams == nil {
		return nil, scout.refusal()
	}
	r := newReader(io.NewSectionReader(file, 0, math.MaxInt64), stride, warn)
	switch {
	case found[soundSlot].Codec == media.AAC:
		r.assumed = found[soundSlot]
	case found[soundSlot].Codec != "" || !scout.awaitsSound():
	case read >= maxProbeBytes:
		found[soundSlot] = assumedAAC
	default:
		warn("skipping a track of AAC: it is announced, but no usable sound came")
	}
	r.list(slices.DeleteFunc(found[:], func(t media.Track) bool { return t.Codec == "" }))
	return r, nil
}

func (r *Reader) list(tracks []media.Track) {
	r.info, r.listed, r.current = demux.Info{Timing: demux.Broadcast, Tracks: tracks}, tracks, tracks
}

// refusal says why no program was chosen.
func (r *Reader) refusal() error {
	if errors.Is(r.err, io.EOF) || errors.Is(r.err, demux.ErrTruncated) {
		return demux.ErrNoVideo
	}
	return cmp.Or(r.err, demux.ErrNoVideo)
}

func (r *Reader) awaitsSound() bool { return slices.ContainsFunc(r.streams, (*stream).undescribed) }

func (r *Reader) probing() bool {
	if !r.awaitsSound() {
		return r.streams == nil
	}
	first := slices.IndexFunc(r.queue, func(p demux.Packet) bool { return p.Track == videoSlot && !p.Lost })
	return first < 0 || !r.paused && (r.streams[0].pts-r.queue[first].PTS).Abs() < soundWait
}
