// Package rendition plays several encodings of one video as one stream, which changes between them at
// entry points to follow a target bitrate, or when one fails.
package rendition

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/alarm"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/gauge"
)

const (
	// startTime is how long a call waits for the other renditions once one is ready.
	startTime = 2 * time.Second
	// retryInterval is the time between two attempts to play a live rendition.
	retryInterval = 500 * time.Millisecond
	// encoderStep is the ratio of the steps that a ladder gets below a rendition that can itself go lower.
	encoderStep = 0.75
	// maxClockStep is the most that one picture advances the session's clock.
	maxClockStep = 250 * time.Millisecond
)

// Rendition is one encoding of the video.
type Rendition struct {
	// Name tells it from the others in a warning.
	Name string
	Play func(ctx context.Context) (media.Stream, error)
	Read func() gauge.Reading
	// Expected reports whether Play is likely to return soon, so that a call should wait for it.
	Expected func() bool
}

// Set is the renditions of a video. Either all are live, or all are files that play from their start.
type Set struct {
	Renditions []Rendition
	Live       bool
	Warn       demux.Warn
}

// session reads every rendition for one stream and its forks.
type session struct {
	Set
	ctx    context.Context
	cancel context.CancelFunc
	// begun is closed when the lanes are to be read.
	begun chan struct{}
	begin func()
	// tried takes a token when a lane's attempt to play has ended.
	tried chan struct{}

	mu      sync.Mutex
	lanes   []*lane
	tracks  []media.Track // nil until chosen
	streams []*stream
	rates   []float64
	err     error // why the last lane ended
	// clock runs only while pictures come, so that a pause of them all makes none look silent.
	clock time.Duration
	heard time.Time
}

// Play returns a stream that has a Control. It fails only if no rendition can be played.
func (set Set) Play(ctx context.Context) (media.Stream, error) {
	s := &session{Set: set, begun: make(chan struct{}), tried: make(chan struct{}, 1), heard: time.Now()}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.begin = sync.OnceFunc(func() { close(s.begun) })
	for _, r := range set.Renditions {
		s.lanes = append(s.lanes, &lane{Rendition: r, expected: r.Expected()})
	}
	for _, l := range s.lanes {
		go s.run(l)
	}
	s.await(ctx)
	first := s.open()
	if first == nil {
		return nil, s.abandon()
	}
	if set.Live {
		s.begin()
	}
	return first, nil
}

// await returns when one lane is playing and no other is expected, or all have failed.
func (s *session) await(ctx context.Context) {
	var patience <-chan time.Time
	for {
		s.mu.Lock()
		playing := slices.ContainsFunc(s.lanes, func(l *lane) bool { return l.playing })
		pending := slices.ContainsFunc(s.lanes, func(l *lane) bool {
			return !l.playing && l.failure == nil && (l.expected || !playing)
		})
		s.mu.Unlock()
		if !pending {
			return
		}
		if playing && patience == nil {
			patience = time.After(startTime)
		}
		select {
		case <-s.tried:
		case <-patience:
			return
		case <-ctx.Done():
			return
		}
	}
}

// abandon stops the lanes, and returns why the first could not be played.
func (s *session) abandon() error {
	s.cancel()
	for {
		s.mu.Lock()
		err := s.lanes[0].failure
		s.mu.Unlock()
		if err != nil {
			return err
		}
		<-s.tried
	}
}

// open chooses the tracks and returns the first stream, or nil if no lane is playing. The video's codec is that
// of the best lane, and each other track comes from the best that has one.
func (s *session) open() *stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	playing := slices.DeleteFunc(slices.Clone(s.lanes), func(l *lane) bool { return !l.playing })
	if len(playing) == 0 {
		return nil
	}
	slices.SortStableFunc(playing, func(a, b *lane) int {
		return cmp.Or(cmp.Compare(b.heard, a.heard), cmp.Compare(area(b.tracks), area(a.tracks)))
	})
	var offered [][]media.Track
	var origin time.Time
	for _, l := range playing {
		offered = append(offered, l.tracks)
		if origin.IsZero() || l.reading.Epoch.Before(origin) {
			origin = l.reading.Epoch
		}
	}
	s.tracks = merge(offered)
	for _, l := range playing {
		s.admit(l)
	}
	return s.newStream(origin)
}

// Tracks returns those of a video whose renditions have the given ones, or nil if none is known.
func Tracks(offered [][]media.Track) []media.Track {
	offered = slices.DeleteFunc(offered, func(tracks []media.Track) bool { return tracks == nil })
	slices.SortStableFunc(offered, func(a, b []media.Track) int { return cmp.Compare(area(b), area(a)) })
	return merge(offered)
}

func area(tracks []media.Track) int { return tracks[0].Width * tracks[0].Height }

// merge takes each kind of track from the first rendition that has one and shares the first's video codec.
func merge(offered [][]media.Track) (merged []media.Track) {
	for kind := range gauge.Kind(media.MaxTracks) {
		for _, tracks := range offered {
			i := slices.IndexFunc(tracks, func(t media.Track) bool { return gauge.KindOf(t) == kind })
			if i >= 0 && tracks[0].Codec == offered[0][0].Codec {
				merged = append(merged, tracks[i])
				break
			}
		}
	}
	return merged
}

// admit notes which of the session's tracks a lane can supply.
func (s *session) admit(l *lane) {
	l.supplies = [media.MaxTracks]bool{}
	if have, want := l.tracks[0].Codec, s.tracks[0].Codec; have != want {
		s.Warn(fmt.Sprintf("%s is left out: it is %s, and a call that began in %s cannot change codec; "+
			"set all renditions to one codec", l.Name, have, want))
		return
	}
	for _, t := range l.tracks {
		l.supplies[gauge.KindOf(t)] = demux.Place(s.tracks, t) >= 0
	}
}

// run plays a lane until the session ends, and again if it is live and fails.
func (s *session) run(l *lane) {
	for {
		source, err := l.Play(s.ctx)
		if err == nil {
			err = s.read(l, source)
		}
		s.lost(l, err)
		if s.Live {
			alarm.Sleep(s.ctx, retryInterval)
		}
		if !s.Live || s.ctx.Err() != nil {
			return
		}
	}
}

func (s *session) read(l *lane, source media.Stream) error {
	defer source.Close()
	s.mu.Lock()
	l.attach(source, s.clock)
	if s.tracks != nil {
		s.admit(l)
	}
	s.mu.Unlock()
	s.wake()
	select {
	case <-s.begun:
	case <-s.ctx.Done():
	}
	for s.ctx.Err() == nil {
		f, err := source.Next(s.ctx)
		if err != nil {
			return err
		}
		s.deliver(l, f)
	}
	return s.ctx.Err()
}

func (s *session) wake() {
	select {
	case s.tried <- struct{}{}:
	default:
	}
}

func (s *session) deliver(l *lane, f *media.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	kind := gauge.KindOf(l.tracks[f.Track])
	if !l.supplies[kind] {
		return
	}
	if kind == gauge.Video {
		now := time.Now()
		s.clock, s.heard = s.clock+min(now.Sub(s.heard), maxClockStep), now
		l.addPicture(f, s.clock)
	} else {
		l.addSide(kind, f)
	}
	for _, st := range s.streams {
		st.offer(l, f)
	}
	if kind == gauge.Video && l.control != nil {
		s.steer(l)
	}
}

// steer gives a lane that can go lower the lowest target of the streams that want it.
func (s *session) steer(l *lane) {
	target := adapt.Unlimited
	for _, st := range s.streams {
		if st.wanted() == l {
			target = min(target, st.target)
		}
	}
	l.control.SetTarget(target)
}

// lost takes a lane out of use. The streams end with the last.
func (s *session) lost(l *lane, err error) {
	defer s.wake()
	s.mu.Lock()
	defer s.mu.Unlock()
	l.playing, l.failure = false, err
	if !s.Live && s.ctx.Err() == nil && !errors.Is(err, io.EOF) { // a live one has said so itself
		s.Warn(err.Error())
	}
	if s.tracks != nil && s.err == nil && !slices.ContainsFunc(s.lanes, (*lane).usable) {
		s.err = err
	}
	for _, st := range s.streams {
		st.advance()
	}
}

// rate is the bitrate of a stream whose pictures come from a lane.
func (s *session) rate(l *lane) float64 {
	rate := l.reading.VideoRate(l.tracks[0])
	for _, kind := range []gauge.Kind{gauge.Sound, gauge.Metadata} {
		if from := s.supplier(kind, l); from != nil {
			rate += from.reading.Rates[kind]
		}
	}
	return rate
}

// supplier returns the lane for the sound or metadata that goes with a lane's pictures, or nil.
func (s *session) supplier(kind gauge.Kind, pictures *lane) *lane {
	if pictures.supplies[kind] && pictures.alive(s.clock) {
		return pictures
	}
	for _, l := range s.lanes {
		if l.supplies[kind] && l.alive(s.clock) {
			return l
		}
	}
	return nil
}

func (s *session) ladder() adapt.Ladder {
	s.mu.Lock()
	defer s.mu.Unlock()
	rates := make([]float64, 0, 32) // on the stack
	var lowest *lane
	for _, l := range s.lanes {
		if l.steady(s.clock) {
			rates = append(rates, s.rate(l))
			if lowest == nil || s.rate(l) < s.rate(lowest) {
				lowest = l
			}
		}
	}
	if lowest != nil && lowest.control != nil {
		floor := lowest.control.Ladder().Within(0)
		for rate := s.rate(lowest) * encoderStep; floor > 0 && rate >= floor; rate *= encoderStep {
			rates = append(rates, rate)
		}
	}
	slices.Sort(rates)
	if len(rates) > 0 && !slices.Equal(rates, s.rates) {
		s.rates = slices.Clone(rates)
	}
	return adapt.Ladder{Rates: s.rates, Forkable: true}
}
