package locate

import (
	"context"
	"errors"
	"sync"
	"time"

	"sidecast/agent/internal/videos"
	"sidecast/internal/alarm"
	"sidecast/internal/geo"
)

const (
	// retryInterval is the least time between two attempts at a source.
	retryInterval = time.Second
	// patience is how long a source may go without a fix before the user is told, and it is opened afresh.
	patience = 10 * time.Second
	// fixGap is the least time between two fixes that are handed on. The latest is never lost.
	fixGap = 200 * time.Millisecond
)

// Listener is told what a source finds. Its functions are called from two goroutines.
type Listener struct {
	Fix func(geo.Fix)
	// Trouble takes the cause and remedy whenever an attempt has failed.
	Trouble func(error)
}

// errNoFix ends an attempt that has outlasted patience.
var errNoFix = errors.New("no fix")

// Follow reads the source until ctx ends, and tries it again whenever it fails. KLV comes from the first of the
// node's own videos that has a position.
func (s Source) Follow(ctx context.Context, own []videos.Video, to Listener) {
	var read func(context.Context, func(geo.Fix)) error
	switch s.Kind {
	case None:
		return
	case Fixed:
		to.Fix(s.place)
		return
	case GPSD:
		read = s.readGPSD
	case MAVLink:
		read = s.readMAVLink
	case KLV:
		read = (&klvReader{videos: own}).read
	}
	latest := make(chan geo.Fix, 1)
	var handing sync.WaitGroup
	defer handing.Wait()
	handing.Go(func() { handOn(ctx, latest, to.Fix) })
	for ctx.Err() == nil {
		began := time.Now()
		attempt, cancel := context.WithCancelCause(ctx)
		watchdog := time.AfterFunc(patience, func() { cancel(errNoFix) })
		err := read(attempt, func(fix geo.Fix) {
			watchdog.Reset(patience)
			select {
			case <-latest:
			default:
			}
			latest <- fix
		})
		watchdog.Stop()
		cancel(nil)
		if err != nil && ctx.Err() == nil {
			to.Trouble(err)
		}
		alarm.Sleep(ctx, retryInterval-time.Since(began))
	}
}

func handOn(ctx context.Context, latest <-chan geo.Fix, take func(geo.Fix)) {
	for {
		select {
		case fix := <-latest:
			take(fix)
			alarm.Sleep(ctx, fixGap)
		case <-ctx.Done():
			return
		}
	}
}

// gaveUp reports whether an attempt ended for want of a fix.
func gaveUp(attempt context.Context) bool { return errors.Is(context.Cause(attempt), errNoFix) }
