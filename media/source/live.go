package source

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/alarm"
	"sidecast/internal/lend"
	"sidecast/internal/remedy"
	"sidecast/internal/uptime"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/gauge"
	"sidecast/media/source/internal/inlet"
)

const (
	// retryInterval is the least time between two attempts to connect.
	retryInterval = 500 * time.Millisecond
	// loginInterval is longer, because cameras lock out those who keep trying a wrong password.
	loginInterval = 30 * time.Second
	// staleTime is how long overdue the next picture may be before the latest are not shown to a new viewer.
	staleTime = 3 * time.Second
)

var (
	errEnded     = remedy.New("it has ended", "start the node again with more input")
	errNoPicture = remedy.New("no keyframe has come",
		"check that the source is on, and repeats its parameter sets with each keyframe")
)

// live keeps an input connected, and joins its connections into one stream whose time goes on.
type live struct {
	name     string
	input    *input
	log      zerolog.Logger
	warn     demux.Warn
	gauge    gauge.Gauge
	patience patience // used by run alone

	ctx    context.Context
	cancel context.CancelFunc
	done   chan struct{}

	mu        sync.Mutex
	changed   chan struct{} // closed and replaced by update
	outlets   []*outlet     // the first is for new streams
	known     []media.Track
	fresh     time.Duration // frames before this are from a connection that has ended
	failure   error         // why the latest attempt failed, until one succeeds
	permanent bool          // a viewer is told of that failure at once, since waiting will not cure it
	over      bool
	watchers  int
	waiting   int                // watchers that have no stream yet
	hangUp    context.CancelFunc // ends the present attempt
	latest    time.Duration      // the highest time handed on
	written   time.Time          // when that was
	interval  time.Duration      // between the last two pictures
	// heard is the moment of written by uptime, which counts a suspend.
	heard  time.Duration
	uptime func() time.Duration
}

func newLive(name string, in *input, log zerolog.Logger, warn demux.Warn) *live {
	l := &live{
		name: name, input: in, log: log, warn: warn, uptime: uptime.Start(nil),
		done: make(chan struct{}), changed: make(chan struct{}), hangUp: func() {},
	}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	go l.run()
	return l
}

// update changes the shared state and wakes whoever waits on it.
func (l *live) update(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
	close(l.changed)
	l.changed = make(chan struct{})
}

// await calls ready, under the lock, until it returns true or ctx ends.
func (l *live) await(ctx context.Context, ready func() bool) {
	for {
		l.mu.Lock()
		ok, changed := ready(), l.changed
		l.mu.Unlock()
		if ok {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (l *live) tracks() []media.Track {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.known
}

func (l *live) isLive() bool { return true }

func (l *live) expected() bool {
	return l.input.onDemand || l.tracks() != nil || l.input.imminent != nil && l.input.imminent()
}

func (l *live) measure() error { return nil }

func (l *live) reading() gauge.Reading { return l.gauge.Read() }

func (l *live) play(ctx context.Context) (media.Stream, error) {
	l.update(func() { l.watchers, l.waiting = l.watchers+1, l.waiting+1 })
	defer l.update(func() { l.waiting-- })
	var stream media.Stream
	var failure error
	l.await(ctx, func() bool {
		l.expire(l.uptime())
		failure = l.failure
		if l.outlets != nil && !l.over {
			stream = l.subscribe()
		}
		return stream != nil || l.over || l.permanent
	})
	if stream == nil {
		l.leave()
		return nil, explainLive(l.name, cmp.Or(failure, errNoPicture))
	}
	return stream, nil
}

// expire keeps the cached GOP from new viewers after a silence or a suspend. The caller holds the lock.
func (l *live) expire(now time.Duration) {
	if l.outlets != nil && now-l.heard > staleTime+l.interval {
		l.fresh = l.latest + 1
	}
}

func (l *live) leave() {
	l.update(func() {
		l.watchers--
		if l.watchers == 0 && l.input.onDemand {
			l.hangUp()
			l.outlets, l.failure, l.permanent = nil, nil, false
		}
	})
}

// present returns a time that is after every frame so far.
func (l *live) present() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.latest + 1
}

// restart has the input connect afresh, and returns a time before which nothing comes from the new connection.
func (l *live) restart() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.hangUp()
	l.fresh = l.latest + 1
	return l.fresh
}

func (l *live) close() {
	l.cancel()
	<-l.done
}

func (l *live) run() {
	defer close(l.done)
	defer l.input.close()
	failure := errEnded
	defer l.update(func() {
		l.over, l.failure = true, failure
		for _, o := range l.outlets {
			o.End(nil)
		}
	})
	for l.ctx.Err() == nil {
		ctx, hangUp := context.WithCancel(l.ctx)
		l.await(l.ctx, func() bool {
			l.hangUp = hangUp
			return l.watchers > 0 || !l.input.onDemand
		})
		began := time.Now()
		err := l.attempt(ctx)
		if ctx.Err() == nil {
			if l.input.final && !errors.Is(err, demux.ErrChanged) {
				if !errors.Is(err, io.EOF) {
					failure = err
				}
				l.warn(explainLive(l.name, failure).Error())
				hangUp()
				return
			}
			alarm.Sleep(ctx, l.fail(ctx, err)-time.Since(began))
		}
		hangUp()
	}
}

// fail records why an attempt ended, and returns the least time from its start to the next.
func (l *live) fail(ctx context.Context, err error) time.Duration {
	var unsupported demux.Unsupported
	permanent := l.input.onDemand || errors.As(err, &unsupported) || errors.Is(err, demux.ErrNoVideo) ||
		isLogin(err) || isSetting(err)
	if errors.Is(err, io.EOF) {
		err = errors.New("it ended")
	}
	repeated := false
	l.update(func() {
		if !l.written.IsZero() {
			l.fresh = l.latest + 1
		}
		if ctx.Err() == nil {
			repeated = l.failure != nil && l.failure.Error() == err.Error()
			l.failure, l.permanent = err, permanent
		}
	})
	switch {
	case l.input.foreign != nil && isForeign(err):
		l.input.foreign()
	case repeated:
	case errors.Is(err, inlet.ErrNoPublisher):
		l.log.Info().Msg("waiting for a publisher")
	default:
		l.warn(explainLive(l.name, err).Error() + " (trying again)")
	}
	if isLogin(err) {
		return loginInterval
	}
	return retryInterval
}

// attempt connects and hands on frames until that fails.
func (l *live) attempt(parent context.Context) (err error) {
	if parent.Err() != nil {
		return parent.Err()
	}
	ctx, cancel := context.WithCancel(parent)
	c, err := l.input.connect(ctx)
	defer func() {
		cancel()
		if c.end != nil {
			err = cmp.Or(c.end(), err)
		}
	}()
	if err != nil {
		return err
	}
	watchdog := time.AfterFunc(l.patience.limit(), cancel)
	if l.input.final { // a pipe's header cannot be read again
		watchdog.Stop()
	}
	defer func() {
		if !watchdog.Stop() && ctx.Err() != nil {
			err = errNoPicture
		}
		l.patience.ended(errors.Is(err, errNoPicture))
	}()
	pace, connected := &throttle{ctx: ctx, ahead: c.ahead}, time.Now()
	frames, err := feed.New(c.packets, feed.Options{
		Warn: l.warn, Live: true, Follow: true, Clock: pace.stamp,
		Arrival: func() (time.Duration, bool) { return time.Since(connected), pace.holding() },
	})
	if err != nil {
		return err
	}
	arena := new(lend.Arena)
	if user, ok := c.packets.(lend.ArenaUser); ok {
		user.UseArena(arena)
	}
	var tracks []media.Track
	var sole *outlet // the only one since the last entry point, if there was one
	offset := l.resume()
	l.gauge.Reconnect()
	for ctx.Err() == nil {
		f, err := frames.Next()
		if err != nil {
			return err
		}
		if f.Track == 0 && frames.Info().Timing != demux.Untimed {
			pace.hold(f.DTS)
		}
		if f.Track == 0 && !l.input.final {
			l.patience.picture(time.Now())
			watchdog.Reset(l.patience.limit())
		}
		f.PTS, f.DTS = f.PTS+offset, f.DTS+offset
		now := time.Now()
		l.gauge.Add(gauge.KindOf(frames.Info().Tracks[f.Track]), f, now) // first, so that a new stream finds a reading
		if latest := frames.Info().Tracks; !slices.EqualFunc(latest, tracks, demux.SameTrack) {
			tracks = latest
			l.announce(ctx, tracks)
			sole = nil
		}
		l.mu.Lock()
		if ctx.Err() != nil { // asked under the lock, so that no frame follows a restart
			l.mu.Unlock()
			break
		}
		heard := l.uptime()
		if f.Track != 0 || !f.Entry { // it would be added to the cached GOP
			l.expire(heard)
		}
		l.latest, l.written, l.heard = max(l.latest, f.PTS), now, heard
		l.interval = l.patience.gap
		outlets := l.outlets
		l.mu.Unlock()
		l.distribute(outlets, tracks, f)
		if f.Track == 0 && f.Entry {
			// An outlet that has gone may have left frames with its readers.
			arena.Turn(f, len(outlets) == 1 && outlets[0] == sole && sole.Released())
			sole = nil
			if len(outlets) == 1 {
				sole = outlets[0]
			}
		}
	}
	return ctx.Err()
}

// announce offers a connection's tracks. It returns once those who waited for them have their streams, so that they
// miss none of what was read meanwhile.
func (l *live) announce(ctx context.Context, tracks []media.Track) {
	l.update(func() {
		if ctx.Err() == nil {
			now := l.uptime()
			l.expire(now)
			l.adopt(tracks)
			// The connection counts as begun: its first picture is not stale, and one that replaces it starts later.
			l.heard, l.written = now, time.Now()
		}
	})
	l.await(ctx, func() bool { return l.waiting == 0 })
	l.log.Info().Msgf("the source is sending %s at %dx%d", tracks[0].Codec, tracks[0].Width, tracks[0].Height)
}

// resume returns the time at which a new connection starts: as much later as the outage lasted.
func (l *live) resume() time.Duration {
	if l.written.IsZero() {
		return 0
	}
	return l.latest + max(time.Since(l.written), time.Millisecond)
}
