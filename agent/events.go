package agent

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"sidecast/agent/control"
	"sidecast/signalling"
)

// keptEvents is how many events a node remembers. A reader that falls further behind skips ahead.
const keptEvents = 1000

// eventLog is safe for concurrent use, and never makes the node wait for a reader.
type eventLog struct {
	mu      sync.Mutex
	events  []control.Event
	last    uint64
	changed chan struct{} // closed at the next event or wake
	closed  bool
}

var alreadyClosed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

// next returns a channel that is closed when something has changed.
func (l *eventLog) next() <-chan struct{} {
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

// wake is for a change that is no event, but that a request may be waiting for.
func (l *eventLog) wake() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}

func (l *eventLog) add(event control.Event) {
	defer l.wake()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.last++
	event.Seq, event.Time = l.last, time.Now()
	l.events = append(l.events[max(len(l.events)-keptEvents+1, 0):], event)
}

func (l *eventLog) close() {
	defer l.wake()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
}

// after returns the remembered events since one that has been added, and whether more may come.
func (l *eventLog) after(seq uint64) ([]control.Event, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	missed := min(l.last-seq, uint64(len(l.events)))
	return slices.Clone(l.events[len(l.events)-int(missed):]), !l.closed
}

// follow hands on the events since one, in batches, until send fails, ctx ends or the node stops.
// A number beyond the newest asks for new events only.
func (l *eventLog) follow(ctx context.Context, seq uint64, send func([]control.Event) error) {
	l.mu.Lock()
	seq = min(seq, l.last)
	l.mu.Unlock()
	for {
		next := l.next()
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

// emit tells the user, and the log. It is safe for concurrent use.
func (n *Node) emit(event control.Event) {
	line := n.log.Info()
	if event.Type == control.EventWarning || event.Type == control.EventAlert || event.Call != nil && event.Call.Failed {
		line = n.log.Warn()
	}
	if event.Call != nil {
		line = line.Str("call", event.Call.ID)
	}
	if event.Reason != "" {
		line = line.Str("reason", event.Reason)
	}
	line.Str("event", string(event.Type)).Msg(event.Text)
	n.events.add(event)
}

func (n *Node) warn(format string, args ...any) {
	n.emit(control.Event{Type: control.EventWarning, Text: fmt.Sprintf(format, args...)})
}

func (n *Node) notify(notice signalling.Notice) {
	subject := &call{Call: notice.Call}
	view := n.view(subject)
	event := control.Event{Peer: notice.From.Name(), Group: view.Group, Reason: view.Reason, Call: &view}
	switch notice.Kind {
	case signalling.Requested:
		view.State, view.Reason, view.Failed, view.Detail, event.Reason = control.StateCalling, "", false, "", ""
		event.Type, event.Text = control.EventRequest, "requested: "+describe(&notice.Call)
	case signalling.RequestFailed:
		event.Type, event.Text = control.EventRequestFailed, describe(&notice.Call)+" did not happen: "+view.Detail
	case signalling.Refused:
		view.State = control.StateEnded
		event.Type, event.Text = control.EventRefused, "refused "+describe(&notice.Call)+": "+view.Detail
	case signalling.PassedOn:
		event.Type, event.Text = control.EventPassedOn, event.Peer+" is passing this node's video on to "+destination(&notice.Call)
	case signalling.Recording:
		event.Type, event.Call, event.Recording = control.EventRecording, nil, &control.Recording{
			URL: view.URL, Recorder: view.To, Owner: view.From, Group: view.Group, Conversation: view.Conversation,
			Video: view.Video, Live: view.State != control.StateEnded,
		}
		event.Text = "a recording by " + view.From + either(event.Recording.Live, " has begun", " is complete") +
			either(view.Conversation == "", "", " in conversation "+view.Conversation) + ": " + view.URL
	case signalling.AlertRaised:
		event.Type, event.Call = control.EventAlert, nil
		event.Text = "EMERGENCY ALERT from " + event.Peer + " in " + event.Group + either(notice.Location == "", "", ", at "+notice.Location)
	case signalling.AlertEnded:
		event.Type, event.Call = control.EventAlertEnd, nil
		event.Text = "the emergency alert from " + event.Peer + " in " + event.Group + either(notice.Cancelled, " is cancelled", " is no longer heard")
	}
	n.emit(event)
}
