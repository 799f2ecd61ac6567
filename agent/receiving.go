package agent

import (
	"context"
	"fmt"
	"sync"

	"sidecast/agent/control"
	"sidecast/agent/internal/library"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/transport"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

func isReceiving(c *call) bool { return c.media != nil && c.media.receiver != nil }

// listen starts a call's receiver and its sinks, or gives a running receiver a new key.
func (n *Node) listen(c signalling.Call, text string) {
	m := n.mediaOf(c.ID)
	sdp, err := transport.ParseSDP([]byte(text))
	if err != nil || sdp.Send == nil {
		n.abort(c.ID, refusal(monp.MediaFailure, "%s describes no video that %s can use; run the same Sidecast release at both ends", c.Peer(n.selfID()).Name(), n.credential.Name))
		return
	}
	changed := !m.received.Equal(*sdp.Send)
	if m.received = *sdp.Send; m.receiver != nil {
		if changed {
			m.receiver.Rekey(m.received)
		}
		return
	}
	sender := c.Peer(n.selfID())
	receiver, err := n.transport.NewReceiver(*sdp.Send, n.known[sender].Address, toGroup(&c))
	if err != nil {
		n.abort(c.ID, err)
		return
	}
	m.receiver, m.call.codecs = receiver, codecsOf(sdp.Send.Tracks)

	// Each sink subscribes before the receiver starts, so that it gets the first picture.
	var sinks sync.WaitGroup
	if m.stored != nil || n.config.Record != "" {
		stream, entry, stored := receiver.Subscribe(), n.libraryEntry(&c), m.stored
		sinks.Go(func() { n.record(&c, m.call, stream, entry, stored) })
	}
	if n.harness.Frame != nil {
		stream := n.tapped(receiver.Subscribe(), c.ID.String(), false)
		sinks.Go(func() { discard(stream) })
	}
	unpublish := n.servePlayers(m.call, sender.Name(), receiver)
	leave := func() {}
	if toGroup(&c) {
		leave = n.link.Join(n.link.groups.Media(c.Group.Name()))
	}
	receiver.Start()
	m.call.draining++
	n.events.wake()
	n.carriers.Go(func() {
		<-receiver.Done()
		sinks.Wait()
		unpublish()
		leave()
		stats := statsView(receiver.Stats())
		receiver.Close()
		n.run(func() {
			m.call.received, m.call.player = stats, ""
			if m.call.draining--; m.call.draining == 0 {
				n.releaseHeld(m.call)
			}
		})
	})
}

func discard(stream media.Stream) {
	defer stream.Close()
	for {
		if _, err := stream.Next(context.Background()); err != nil {
			return
		}
	}
}

// record writes a received video until it ends. If that fails, a call that was made to store it
// ends with the cause, and any other goes on.
func (n *Node) record(c *signalling.Call, shown *call, stream media.Stream, entry library.Entry, file *library.Writer) {
	defer stream.Close()
	var err error
	if file == nil {
		file, err = n.library.Create(entry)
	}
	if err == nil {
		n.run(func() { shown.file = file.File })
		err = sink.Record(context.Background(), stream, file)
		if closeErr := file.Close(); err == nil {
			err = closeErr
		}
		if file.Empty() {
			n.run(func() { shown.file = "" })
		}
	}
	if err == nil {
		return
	}
	n.run(func() {
		if c.Kind == signalling.Store && n.calls.live[c.ID] == shown {
			n.abort(c.ID, err)
			return
		}
		view := n.view(shown)
		n.emit(control.Event{
			Type: control.EventWarning, Reason: n.outcomeOf(err).Reason.String(), Call: &view,
			Text: fmt.Sprintf("call %s is no longer being recorded (%v); make room on the disk", c.ID, err),
		})
	})
}

// subscribe returns a stream of a call that is being received, and that call. With no ID it takes
// the only such call, and waits for one if there is none.
func (n *Node) subscribe(ctx context.Context, id string) (stream media.Stream, view control.Call, err error) {
	waitErr := await(ctx, n, func() bool {
		if id == "" && len(n.calls.matching(isReceiving)) == 0 {
			return false
		}
		if c, _ := n.named(id); c != nil && c.Receiving && !isReceiving(c) && c.Began == 0 && isOpen(c) {
			return false // it is still being set up
		}
		var c *call
		if c, err = n.pick(id, "is being received", isReceiving); err == nil {
			stream, view = c.media.receiver.Subscribe(), n.view(c)
		}
		return true
	})
	if waitErr != nil {
		return nil, view, waitErr
	}
	return stream, view, err
}
