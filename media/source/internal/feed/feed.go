// Package feed turns whatever a container or a camera yields into frames that keep the promises of
// media.Stream: decodable, flagged, with parameter sets at each entry point, on a rising timeline.
//
// It works out missing decoding times itself. mediacommon v2.9.3's DTS extractor refuses H.264 with picture
// order type 1, and starts only at an IDR picture, which a stream with intra refresh may never send.
package feed

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"sidecast/internal/codec"
	"sidecast/internal/lend"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

var (
	// ErrTooBig says that pictures are over the limit.
	ErrTooBig = fmt.Errorf("a picture is over the limit of %d MiB", media.MaxFrameBytes>>20)
	// ErrNoPicture says that a stream ended before any picture at which decoding can start.
	ErrNoPicture = errors.New("it holds no keyframe with its parameter sets")
)

const (
	// maxEarly is how many frames of sound and KLV are kept while the first picture is awaited.
	maxEarly = 32
	// soundOverdue is the silence of a live track that is worth a warning.
	soundOverdue = 2 * time.Second
	// MPEG-TS gathers sound into batches that lag the picture. A file is read this far ahead, so
	// that they can be put back in their place.
	sortSpan   = time.Second
	sortFrames = 256
)

// Options adjust a feed.
type Options struct {
	Warn demux.Warn
	// Live streams are not read ahead.
	Live bool
	// Clock, if set, gives each untimed picture its time, from the interval that the stream
	// states, which may be zero. Otherwise pictures are evenly spaced.
	Clock func(stated time.Duration) time.Duration
	// Arrival, if set, has timestamps kept true to the clock that it reads. Paced says that the source is being
	// held back to real time, so that its timestamps are all there is to go by.
	Arrival func() (now time.Duration, paced bool)
	// Follow lets a live feed's sound and metadata tracks change with the reader's. Otherwise frames are fitted to
	// the first tracks.
	Follow bool
}

// Feed is an unpaced stream whose first picture is at time zero. An error from the reader that is
// not the end leaves it ready to try again.
type Feed struct {
	Options
	reader demux.Reader
	info   demux.Info
	parser *codec.Parser
	// tracks are those that the reader's packets are of, which are info's unless they have changed.
	tracks []media.Track

	decodable bool
	// leading is set from an entry point at which the feed began or resumed, and whose leading
	// pictures therefore lack their references, until the next.
	leading      bool
	leadingOrder int
	tooBig       bool
	unreadable   int
	losses       int

	retimer   retimer
	presenter presenter
	decoder   decoderClock
	timeline  timeline
	sounded   time.Duration // the picture's time when sound last came
	untimed   time.Duration // the next untimed picture's time

	early []demux.Packet
	ready []*media.Frame
	err   error
}

// New reads as far as the first picture, so that the tracks are known in full.
func New(r demux.Reader, options Options) (*Feed, error) {
	info := r.Info()
	info.Tracks = slices.Clone(info.Tracks)
	f := &Feed{Options: options, reader: r, info: info, parser: codec.NewParser(info.Tracks[0].Codec, info.Sets)}
	f.tracks, f.retimer = info.Tracks, retimer{arrival: options.Arrival, warn: options.Warn}
	f.timeline = timeline{exact: info.Timing == demux.Exact, live: options.Live, interval: AssumedInterval}
	switch err := f.fill(); {
	case err == nil:
		return f, nil
	case !errors.Is(err, io.EOF):
		return nil, err
	case f.tooBig:
		return nil, ErrTooBig
	}
	return nil, ErrNoPicture
}

// Info describes the stream. With Follow, its tracks are those of the frame that Next returned last.
func (f *Feed) Info() demux.Info { return f.info }

// Interval is the time between the last two pictures.
func (f *Feed) Interval() time.Duration { return f.timeline.interval }

// Lend implements lend.Lender. Only with exact times is no picture held back while the next is read.
func (f *Feed) Lend() {
	if lender, ok := f.reader.(lend.Lender); ok && f.info.Timing == demux.Exact {
		lender.Lend()
	}
}

// Next returns the next frame, or io.EOF.
func (f *Feed) Next() (*media.Frame, error) {
	if err := f.fill(); err != nil {
		return nil, err
	}
	first := 0
	for i, frame := range f.ready {
		if frame.DTS < f.ready[first].DTS {
			first = i
		}
	}
	frame := f.ready[first]
	f.ready = slices.Delete(f.ready, first, first+1)
	return frame, nil
}

func (f *Feed) wantsMore() bool {
	return len(f.ready) == 0 || f.err == nil && !f.Live && f.info.Timing == demux.Broadcast && len(f.info.Tracks) > 1 &&
		len(f.ready) < sortFrames && f.timeline.last[0]-f.ready[0].DTS < sortSpan
}

func (f *Feed) fill() error {
	for f.wantsMore() {
		if f.err != nil {
			return f.err
		}
		switch p, err := f.reader.Read(); {
		case errors.Is(err, demux.ErrTruncated), errors.Is(err, demux.ErrChanged) && !f.Live:
			f.Warn("the video plays as far as it goes: " + err.Error())
			fallthrough
		case errors.Is(err, io.EOF):
			f.err = io.EOF
			f.emit(f.presenter.flush(f.untimed, f.timeline.interval)...)
		case err != nil:
			return err
		case p.Tracks != nil:
			f.retrack(p.Tracks)
		case p.Track == 0:
			f.picture(p)
		case !p.Lost && p.Size() > 0:
			f.side(p)
		}
	}
	return nil
}

func (f *Feed) retrack(tracks []media.Track) {
	f.tracks, f.early = slices.Concat(f.info.Tracks[:1], tracks[1:]), nil
	f.sounded, f.retimer.sound = f.timeline.last[0], arrivalClock{}
	if f.Follow || f.Live && !f.timeline.seen[0] {
		f.info.Tracks = f.tracks
	}
}

func (f *Feed) side(p demux.Packet) {
	if !f.timeline.seen[0] {
		f.early = append(f.early[max(len(f.early)+1-maxEarly, 0):], p)
		return
	}
	c := f.tracks[p.Track].Codec
	if c != media.KLV {
		f.sounded = f.timeline.last[0]
	}
	f.retimer.side(&p, c)
	frame := demux.Fit(new(p.Frame), f.tracks, f.info.Tracks)
	switch {
	case frame == nil:
		f.Warn("skipping a track of " + string(c) + ": it begins or changes in mid-stream")
	case f.timeline.side(frame, c):
		f.ready = append(f.ready, frame)
	case f.timeline.strays == maxStrays:
		f.Warn("sound is left out, because its timestamps go back or are far from the picture's")
	}
}

func (f *Feed) picture(p demux.Packet) {
	picture, ok := f.check(p)
	if !ok {
		return
	}
	frame := &media.Frame{PTS: p.PTS, DTS: p.DTS, Units: picture.Units, Entry: picture.Entry, Disposable: picture.Disposable}
	if video := &f.info.Tracks[0]; video.Width == 0 {
		video.Width, video.Height = picture.Sequence.Width, picture.Sequence.Height
		if video.Codec == media.H264 {
			video.ProfileLevelID = [3]byte(picture.Sequence.Profile[:3])
		}
		f.timeline.interval = cmp.Or(picture.Sequence.Interval, AssumedInterval)
	}
	switch f.info.Timing {
	case demux.Untimed:
		frame.DTS = f.untimed
		if f.Clock != nil {
			frame.DTS = f.Clock(picture.Sequence.Interval)
		} else if picture.Sequence.Reorder == codec.UnknownReorder {
			f.presenter.depth = max(f.presenter.depth, assumedReorder)
		}
		f.untimed = frame.DTS + cmp.Or(picture.Sequence.Interval, AssumedInterval)
		f.emit(f.presenter.add(frame, picture)...)
		return
	case demux.PresentationOnly:
		f.retimer.picture(frame, picture.Bidirectional)
		frame.DTS = f.decoder.next(frame.PTS, picture)
	default:
		f.retimer.picture(frame, picture.Bidirectional)
	}
	f.emit(frame)
}

func (f *Feed) emit(pictures ...*media.Frame) {
	for _, frame := range pictures {
		f.timeline.picture(frame)
		f.ready = append(f.ready, frame)
		if tracks := f.info.Tracks; f.Live && len(tracks) > 1 && codec.IsSound(tracks[1].Codec) &&
			frame.DTS-f.sounded > soundOverdue+f.timeline.interval {
			f.Warn("the source has a track of " + string(tracks[1].Codec) + ", but is sending no sound")
			f.sounded = math.MaxInt64
		}
		for _, early := range f.early {
			f.side(early)
		}
		f.early = nil
	}
}
