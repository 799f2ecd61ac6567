// Package events is what a node tells its user: a bounded log, which readers follow and requests wait on.
package events

import (
	"context"
	"fmt"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/control"
)

// keptEvents is how many events a node remembers. A reader that falls further behind skips ahead.
const keptEvents = 1000

// Log is safe for concurrent use, and never makes the node wait for a reader.
type Log struct {
	logger zerolog.Logger

	mu      sync.Mutex
	events  []control.Event
	last    uint64
	changed chan struct{} // closed at the next event or Wake
	closed  bool
}

// New returns an empty log, which copies each event to a logger.
func New(logger zerolog.Logger) *Log { return &Log{logger: logger} }

// Emit numbers an event and adds it.
func (l *Log) Emit(event control.Event) {
	level := zerolog.InfoLevel
	warns := event.Type == control.EventWarning || event.Type == control.EventAlert || event.Type == control.EventYield
	if warns || event.Call != nil && event.Call.Failed {
		level = zerolog.WarnLevel
	} else if event.Type == control.EventPosition {
		level = zerolog.DebugLevel
	}
	line := l.logger.WithLevel(level)
	if event.Call != nil {
		line = line.Str("call", event.Call.ID)
	}
	if event.Reason != "" {
		line = line.Str("reason", event.Reason)
	}
	line.Str("event", string(event.Type)).Msg(event.Text)
	l.add(event)
}

// Warn emits a warning.
func (l *Log) Warn(format string, args ...any) {
	l.Emit(control.Event{Type: control.EventWarning, Text: fmt.Sprintf(format, args...)})
}

var alreadyClosed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

// Changed returns a channel that is closed when something has changed.
func (l *Log) Changed() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return alreadyClosed
	}
	if l.changed == nil {
		l.changed = make(chan struct{})
	}
	return l.changed
}

// Wake is for a change that is no event, but that a request may be waiting for.
func (l *Log) Wake() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}

func (l *Log) add(event control.Event) {
	defer l.Wake()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.last++
	event.Seq, event.Time = l.last, time.Now()
	if event.Type == control.EventPosition { // a team on the move must not push everything else out
		outdated := func(e control.Event) bool { return e.Type == event.Type && e.Peer == event.Peer }
		l.events = slices.DeleteFunc(l.events, outdated)
	}
	l.events = append(l.events[max(len(l.events)-keptEvents+1, 0):], event)
}

// Close ends each Follow, once it has had the last event.
func (l *Log) Close() {
	defer l.Wake()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
}

// after returns the remembered events since one that has been added, and whether more may come.
func (l *Log) after(seq uint64) ([]control.Event, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	first := sort.Search(len(l.events), func(i int) bool { return l.events[i].Seq > seq })
	return slices.Clone(l.events[first:]), !l.closed
}

// Follow hands on the events since one, in batches, until send fails, ctx ends or the node stops.
// A number beyond the newest asks for new events only.
func (l *Log) Follow(ctx context.Context, seq uint64, send func([]control.Event) error) {
	l.mu.Lock()
	seq = min(seq, l.last)
	l.mu.Unlock()
	for {
		next := l.Changed()
		events, open := l.after(seq)
		if len(events) > 0 {
			seq = events[len(events)-1].Seq
		}
		if send(events) != nil || !open {
			return
		}
		select {
		case <-next:
		case <-ctx.Done():
			return
		}
	}
}
