package callmedia

import (
	"context"
	"net/netip"
	"sync"

	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/library"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/transport"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// incoming is one video on its way in.
type incoming struct {
	receiver    *transport.Receiver
	from        netip.AddrPort // the sender's handle
	description transport.Description
}

// Listen starts a call's receiver and its sinks, or gives a running receiver a new key.
func (m *Manager) Listen(c *Call, call signalling.Call, text string) {
	s := m.session(c)
	sdp, err := transport.ParseSDP([]byte(text))
	if err != nil || sdp.Send == nil {
		m.report(Ended{call.ID, fault.Refuse(monp.MediaFailure, "%s describes no video that %s can use",
			call.Peer(m.config.Self).Name(), m.config.Self.Name()).WithRemedy(sameRelease)})
		return
	}
	if s.in != nil {
		if !s.in.description.Equal(*sdp.Send) {
			s.in.description = *sdp.Send
			s.in.receiver.Rekey(*sdp.Send)
		}
		return
	}
	from := m.peerHandle(&call)
	receiver, err := m.config.Link.Transport().NewReceiver(*sdp.Send, from, ToGroup(&call))
	if err != nil {
		m.report(Ended{call.ID, err})
		return
	}
	s.in = &incoming{receiver: receiver, from: from, description: *sdp.Send}
	c.codecs = codecsOf(sdp.Send.Tracks)
	c.draining++
	c.playerURL = m.carrier.receive(c, call, receiver, s.stored)
}

// PromptReports has the receivers of a member's videos report at once. A member that has moved or come
// back then learns where they are and what they lack.
func (m *Manager) PromptReports(handle netip.AddrPort) {
	for _, s := range m.sessions {
		if running := s.shown.session == s; running && s.in != nil && s.in.from == handle {
			s.in.receiver.Redirect(handle) // the handle is unchanged, and Redirect is what prompts a report
		}
	}
}

// receive attaches the sinks and starts the receiver, in that order so that each gets the first picture.
// It reports Drained when they have finished.
func (c carrier) receive(
	shown *Call, call signalling.Call, receiver *transport.Receiver, stored *library.Writer,
) (playerURL string) {
	var sinks sync.WaitGroup
	if stored != nil || c.Sinks.RecordAll {
		stream := receiver.Subscribe()
		sinks.Go(func() {
			if err := c.record(shown, &call, stream, stored); err != nil {
				c.Run(func(m *Manager) { m.report(RecordingFailed{shown, err}) })
			}
		})
	}
	if c.Sinks.Tap != nil {
		stream := c.tapped(receiver.Subscribe(), call.ID, false)
		sinks.Go(func() { discard(stream) })
	}
	unpublish, leave := func() {}, func() {}
	if c.Sinks.RTSP != nil {
		playerURL, unpublish = c.Sinks.RTSP.Publish(call.Peer(c.Self).Name(), receiver.Subscribe)
	}
	if ToGroup(&call) {
		leave = c.Link.JoinMedia(call.Group.Name())
	}
	receiver.Start()
	c.Go(func() {
		<-receiver.Done()
		sinks.Wait()
		unpublish()
		leave()
		stats := receiver.Stats()
		receiver.Close()
		c.Run(func(m *Manager) {
			shown.received, shown.playerURL = &stats, ""
			shown.draining--
			if shown.draining == 0 {
				m.report(Drained{shown})
			}
		})
	})
	return playerURL
}

// record writes a received video until it ends, to a new file if it is given none.
func (c carrier) record(shown *Call, call *signalling.Call, stream media.Stream, file *library.Writer) (err error) {
	defer stream.Close()
	if file == nil {
		file, err = c.Sinks.Library.Create(c.libraryEntry(call))
		if err != nil {
			return err
		}
	}
	c.Run(func(*Manager) { shown.file = file.File })
	err = sink.Record(context.Background(), stream, file)
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if file.Empty() {
		c.Run(func(*Manager) { shown.file = "" })
	}
	return err
}

func (c carrier) libraryEntry(call *signalling.Call) library.Entry {
	entry := library.Entry{
		Owner: call.Peer(c.Self).Name(), Call: call.ID.String(),
		Stored: call.Kind == signalling.Store, Group: call.Group.Name(), Conversation: call.Conversation,
	}
	if call.Kind != signalling.TwoWay { // there, Video names what this node sends
		entry.Video = call.Video
	}
	return entry
}

func discard(stream media.Stream) {
	defer stream.Close()
	for {
		if _, err := stream.Next(context.Background()); err != nil {
			return
		}
	}
}
