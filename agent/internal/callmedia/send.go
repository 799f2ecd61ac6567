package callmedia

import (
	"context"
	"net/netip"

	"sidecast/agent/internal/library"
	"sidecast/agent/internal/recordings"
	"sidecast/media/transport"
	"sidecast/signalling"
)

// outgoing is one video on its way out. It knows nothing of the call that uses it.
type outgoing struct {
	sender  *transport.Sender
	started bool
}

func (o *outgoing) start(to netip.AddrPort) {
	o.started = true
	o.sender.Start(to)
}

// finish waits for a sender that has been stopped to repair the end of its video, and frees it.
func (o *outgoing) finish() {
	if o.started {
		<-o.sender.Done()
	}
	o.sender.Close()
}

// Prepare opens the video that a call sends, or the recording that it is stored in, and reports Prepared
// or Ended. open is nil for a call that sends nothing.
func (m *Manager) Prepare(c *Call, call signalling.Call, open Opener) {
	s := m.session(c)
	s.call = call
	m.carrier.prepare(s, call, open)
}

func (c carrier) prepare(s *session, call signalling.Call, open Opener) {
	c.Go(func() {
		var out *outgoing
		var stored *library.Writer
		var err error
		if open != nil {
			out, err = c.openOutgoing(s.ctx, call.ID, open)
		} else if call.Kind == signalling.Store {
			stored, err = c.Sinks.Library.Create(c.libraryEntry(&call))
		}
		taken := false
		c.Run(func(m *Manager) {
			taken = s.ctx.Err() == nil
			if taken {
				s.out, s.stored = out, stored
				m.prepared(s, err)
			}
		})
		if !taken && out != nil {
			out.finish()
		}
		if !taken && stored != nil {
			_ = stored.Close()
		}
	})
}

func (c carrier) openOutgoing(ctx context.Context, id signalling.CallID, open Opener) (*outgoing, error) {
	stream, err := openFresh(ctx, open)
	if err != nil {
		return nil, err
	}
	sender, err := c.Link.Transport().NewSender(c.tapped(stream, id, true))
	if err != nil {
		return nil, err
	}
	return &outgoing{sender: sender}, nil
}

func (m *Manager) prepared(s *session, err error) {
	if err != nil {
		m.report(Ended{s.call.ID, err})
		return
	}
	if s.out != nil {
		s.shown.codecs = codecsOf(s.out.sender.Description().Tracks)
		s.out.sender.SetRank(rankOf(&s.call))
		if ToGroup(&s.call) { // it measures the link while the transmission is announced
			s.out.sender.Redirect(m.config.Link.MediaAddress(s.call.Group.Name()))
		}
	}
	answer := signalling.Media{SDP: m.sdp(&s.call, s.out)}
	if s.stored != nil {
		answer.URL = recordings.URL{Recorder: m.config.Self.Name(), ID: s.stored.ID}.String()
		answer.TimeLimit = m.config.Sinks.TimeLimit
	}
	m.report(Prepared{s.call.ID, answer})
}

// Update follows a change to a call, whose rank may have risen or fallen.
func (m *Manager) Update(c *Call, call signalling.Call) {
	s := c.session
	if s == nil {
		return
	}
	s.call = call
	if s.out != nil {
		s.out.sender.SetRank(rankOf(&call))
	}
}

// Transmit starts sending what has been prepared, and reports Ended when the video does.
func (m *Manager) Transmit(c *Call, call signalling.Call) {
	s := m.session(c)
	if ToGroup(&call) {
		s.out.start(m.config.Link.MediaAddress(call.Group.Name()))
	} else {
		s.out.start(m.peerHandle(&call))
	}
	m.carrier.awaitEnd(s.ctx, call.ID, s.out.sender)
}

func (c carrier) awaitEnd(ctx context.Context, id signalling.CallID, sender *transport.Sender) {
	c.Go(func() {
		<-sender.Done()
		c.Run(func(m *Manager) {
			if ctx.Err() == nil {
				m.report(Ended{id, sender.Err()})
			}
		})
	})
}

// Rekey gives each transmission to a group a key that a revoked member has never seen, and reports
// Prepared for it again.
func (m *Manager) Rekey() {
	for _, s := range m.sessions {
		if running := s.shown.session == s; running && s.out != nil && ToGroup(&s.call) {
			s.out.sender.Rekey()
			m.report(Prepared{s.call.ID, signalling.Media{SDP: m.sdp(&s.call, s.out)}})
		}
	}
}
