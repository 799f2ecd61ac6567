package encode

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/adapt"
	"sidecast/internal/alarm"
	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/gauge"
)

const (
	// Limits on the frames that are kept since the last entry point.
	maxFrames, maxBytes = 4096, 32 << 20
	// The frame rate is the mean over the last paceFrames pictures, once there are minPaceFrames.
	paceFrames, minPaceFrames = 60, 8
	// maxStep is the longest time between two pictures that is not an outage.
	maxStep = 3 * time.Second
	// unmeasuredBitrate is the least that a video is taken to need until it has been measured.
	unmeasuredBitrate = 2e6
	// maxFileWait is how long a file waits for its first encoder.
	maxFileWait = 3 * time.Second
)

// Input is a video to encode.
type Input struct {
	// Stream is closed with the last stream that is made from it.
	Stream media.Stream
	// Live is false for a file, which is not read until a stream is.
	Live bool
	Read func() gauge.Reading
	// Encoders share a codec. Each is a spare for the one before.
	Encoders []Encoder
	Log      zerolog.Logger
	Warn     demux.Warn
}

// session reads the input for one stream and its forks.
type session struct {
	Input
	start  starter
	tracks []media.Track
	begin  func()
	ctx    context.Context
	cancel context.CancelFunc
	// flowing is closed when a stream can first take pictures as they come.
	flowing chan struct{}
	flow    func()

	mu       sync.Mutex
	streams  []*stream
	format   format
	rotation int
	times    []time.Duration // of the last few pictures
	// recent is every frame from the latest entry point on, or none if that outgrew the limits.
	recent []*media.Frame
	bytes  int
	err    error
}

// Play returns a stream that has a Control. It is the input untouched while that fits the target, if the
// encoders have its codec.
func Play(in Input) media.Stream { return play(in, startFFmpeg) }

func play(in Input, start starter) *stream {
	s := &session{Input: in, start: start, flowing: make(chan struct{})}
	s.tracks = withCodec(in.Stream.Tracks(), in.Encoders[0].Codec)
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.begin = sync.OnceFunc(func() { go s.run() })
	s.flow = sync.OnceFunc(func() { close(s.flowing) })
	first := s.newStream()
	if in.Live {
		s.begin()
	}
	return first
}

func (s *session) run() {
	var start time.Time // of a file's clock, if it had to wait
	for first := true; ; first = false {
		f, err := s.Stream.Next(s.ctx)
		if err == nil && !start.IsZero() && time.Until(start.Add(f.DTS)) > 0 {
			alarm.Sleep(s.ctx, time.Until(start.Add(f.DTS)))
		}
		s.deliver(f, err)
		if err != nil {
			return
		}
		if first && !s.Live { // so that it does not start with a burst
			select {
			case <-s.flowing:
			case <-time.After(maxFileWait):
			case <-s.ctx.Done():
			}
			start = time.Now().Add(-f.DTS)
		}
	}
}

func (s *session) deliver(f *media.Frame, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		s.err = err
		for _, st := range s.streams {
			st.drain()
		}
		return
	}
	if f.Track == 0 {
		s.observe(f)
	}
	for _, st := range s.streams {
		st.offer(f)
	}
	if entry := f.Track == 0 && f.Entry; entry || len(s.recent) > 0 {
		s.recent, s.bytes = append(s.recent, f), s.bytes+f.Size()
	}
	if len(s.recent) > maxFrames || s.bytes > maxBytes {
		s.recent = nil
	}
}

// observe learns the input's format from a picture.
func (s *session) observe(f *media.Frame) {
	if f.Entry {
		s.recent, s.bytes = nil, 0
		c := s.Stream.Tracks()[0].Codec
		if sequence := codec.SequenceOf(c, f.Units); sequence != nil {
			s.format = format{sequence.Width, sequence.Height, cmp.Or(s.format.interval, sequence.Interval, time.Second/30)}
		}
		s.rotation = codec.Rotation(c, f.Units)
	}
	if n := len(s.times); n > 0 && f.DTS-s.times[n-1] > min(maxStep, 15*s.format.interval) {
		s.times = nil
	}
	s.times = append(s.times[max(len(s.times)+1-paceFrames, 0):], f.DTS)
	if n := len(s.times); n >= minPaceFrames {
		s.format.interval = max((f.DTS-s.times[0])/time.Duration(n-1), time.Second/240)
	}
}

// passes reports whether the input's own pictures may be handed on.
func (s *session) passes() bool { return s.tracks[0].Codec == s.Stream.Tracks()[0].Codec }

// rates returns the range of the pictures' bitrate, and that of the other tracks.
func (s *session) rates() (lowest, highest, side float64) {
	reading := s.Read()
	highest = reading.VideoRate(s.tracks[0])
	if reading.Rates[gauge.Video] == 0 {
		highest = max(highest, unmeasuredBitrate)
	}
	return min(lowestBitrate, highest), highest, reading.Rates[gauge.Sound] + reading.Rates[gauge.Metadata]
}

func (s *session) ladder() adapt.Ladder {
	lowest, highest, side := s.rates()
	return adapt.Ladder{Rates: []float64{lowest + side, highest + side}, Continuous: true, Forkable: true}
}
