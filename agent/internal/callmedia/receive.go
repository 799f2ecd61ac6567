package callmedia

import (
	"context"
	"net/netip"
	"sync"

	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/library"
	"sidecast/internal/airtime"
	"sidecast/media"
	"sidecast/media/transport"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// incoming is one video on its way in.
type incoming struct {
	receiver    *transport.Receiver
	from        netip.AddrPort // the sender's handle
	description transport.Description
	// calls are the running sessions that it serves. Only a shared one has more than one.
	calls []*session
	// shared is the sharedGroup of a stream that pulls may share, and otherwise empty.
	shared string
}

func (in *incoming) rekey(description transport.Description) {
	if !in.description.Equal(description) {
		in.description = description
		in.receiver.Rekey(description)
	}
}

func (in *incoming) lowered() bool { return in.receiver.Stats().Air.Delivery == airtime.LowerRendition }

// Listen starts a call's receiver and its sinks, or gives a running receiver a new key.
func (m *Manager) Listen(c *Call, call signalling.Call, text string) {
	s := m.session(c)
	sdp, err := transport.ParseSDP([]byte(text))
	if err != nil || sdp.Send == nil {
		m.report(Ended{call.ID, fault.Refuse(monp.MediaFailure, "%s describes no video that %s can use",
			call.Peer(m.config.Self).Name(), m.config.Self.Name()).WithRemedy(sameRelease)})
		return
	}
	s.described = *sdp.Send
	if s.in != nil {
		s.in.rekey(s.described)
		return
	}
	in, group, err := m.openIncoming(&call, sdp)
	if err != nil {
		m.report(Ended{call.ID, err})
		return
	}
	in.rekey(s.described)
	in.calls, s.in, s.receivedBefore = append(in.calls, s), in, in.receiver.Stats()
	s.received, s.endReception = context.WithCancel(context.Background())
	c.codecs = codecsOf(sdp.Send.Tracks)
	c.draining++
	c.playerURL = m.carrier.receive(s, call, group)
}

// openIncoming returns the receiver for a call, and the group whose media address it listens at, if any.
// That address is derived here. The SDP only says whether it is in use.
func (m *Manager) openIncoming(call *signalling.Call, sdp transport.SDP) (in *incoming, group string, err error) {
	in = &incoming{from: m.peerHandle(call), description: *sdp.Send}
	switch {
	case ToGroup(call):
		group = call.Group.Name()
	case PullsVideo(call) && sdp.Address == m.config.Link.MediaAddress(sharedGroup(call)):
		group = sharedGroup(call)
		if running := m.sharedReceiver(group, *sdp.Send); running != nil {
			return running, group, nil
		}
		in.shared = group
	}
	in.receiver, err = m.config.Link.Transport().NewReceiver(*sdp.Send, in.from, group != "")
	return in, group, err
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
func (c carrier) receive(s *session, call signalling.Call, group string) (playerURL string) {
	shown, stored, camera := s.shown, s.stored, Camera(&call, c.Self.Name())
	var sinks sync.WaitGroup
	if stored != nil || c.Sinks.RecordAll {
		stream := s.subscribe()
		to := recording{shown: shown, path: &shown.file, file: stored, entry: c.libraryEntry(&call), camera: camera}
		sinks.Go(func() { c.record(context.Background(), stream, to) })
	}
	if c.Sinks.Tap != nil {
		id := call.ID.String()
		stream := tappedStream{s.subscribe(), func(frame *media.Frame) { c.Sinks.Tap(id, false, frame) }}
		sinks.Go(func() { discard(stream) })
	}
	unpublish, leave := func() {}, func() {}
	if c.Sinks.RTSP != nil {
		playerURL, unpublish = c.Sinks.RTSP.PublishAt(call.Peer(c.Self).Name(), s.subscribe, c.placeOf(camera))
	}
	if group != "" {
		leave = c.Link.JoinMedia(group, s.in.from, s.in.lowered)
	}
	s.in.receiver.Start()
	c.Go(func() {
		s.awaitReception()
		sinks.Wait()
		unpublish()
		leave()
		stats := final(s.receivedFigures())
		c.Run(func(m *Manager) {
			shown.received, shown.playerURL = stats, ""
			m.drained(shown)
		})
	})
	return playerURL
}

func (c carrier) libraryEntry(call *signalling.Call) library.Entry {
	entry := library.Entry{
		Owner: call.Peer(c.Self).Name(), Call: call.ID.String(),
		Stored: call.Kind == signalling.Store, Group: call.Group.Name(), Conversation: call.Conversation,
	}
	if call.Kind != signalling.TwoWay { // there, Video names what this node sends
		entry.Video = call.Video
	}
	if len(call.Via) > 0 {
		entry.Origin = call.Via[0].Name()
	}
	if entry.Stored && call.ID.Owner != call.Source {
		entry.Recipient = call.ID.Owner.Name() // it asked for the video to be stored, so it may have it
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
