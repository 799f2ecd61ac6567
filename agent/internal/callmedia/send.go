package callmedia

import (
	"context"
	"net/netip"

	"sidecast/agent/internal/library"
	"sidecast/agent/internal/recordings"
	"sidecast/media/transport"
	"sidecast/signalling"
)

// outgoing is one video on its way out.
type outgoing struct {
	sender  *transport.Sender
	started bool
	// calls are the running sessions that it serves. Only one with a source has more than one.
	calls []*session
	// source is the live video that it sends, if pulls may share it.
	source LiveSource
	tap    *senderTap
	sized  *sizedStream
	// copy is nil unless its calls are recorded here.
	copy *copiedStream
}

// setRank gives the sender the highest rank among its calls.
func (o *outgoing) setRank() {
	rank := 0
	for _, s := range o.calls {
		rank = max(rank, rankOf(&s.call))
	}
	o.sender.SetRank(rank)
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
	m.carrier.prepare(s, call, open, nil)
}

func (c carrier) prepare(s *session, call signalling.Call, open Opener, shared LiveSource) {
	c.Go(func() {
		var out *outgoing
		var stored *library.Writer
		var err error
		if open != nil {
			out, err = c.openOutgoing(s.ctx, &call, open, shared)
		} else if call.Kind == signalling.Store {
			stored, err = c.Sinks.Library.Create(c.libraryEntry(&call))
		}
		c.Run(func(m *Manager) {
			if s.ctx.Err() != nil {
				return
			}
			s.out, s.stored, stored = m.sharedOr(out), stored, nil
			if s.out == out {
				out = nil
			}
			m.prepared(s, err)
		})
		// These are what the call has not taken.
		if out != nil {
			out.finish()
		}
		if stored != nil {
			_ = stored.Close()
		}
	})
}

func (c carrier) openOutgoing(
	ctx context.Context, call *signalling.Call, open Opener, shared LiveSource,
) (*outgoing, error) {
	fresh, err := openFresh(ctx, open)
	if err != nil {
		return nil, err
	}
	stream, copied := c.copied(c.mutable(fresh, call), call)
	tap, sent := newSenderTap(c.Sinks.Tap), sized(stream)
	sender, err := c.Link.Transport().NewSender(tap.withForks(sent))
	if err != nil {
		return nil, err
	}
	if shared != nil {
		sender.KeepPrivate()
	}
	return &outgoing{sender: sender, source: shared, tap: tap, sized: sent, copy: copied}, nil
}

func (m *Manager) prepared(s *session, err error) {
	if err != nil {
		m.report(Ended{s.call.ID, err})
		return
	}
	if s.out != nil {
		s.shown.codecs = codecsOf(s.out.sender.Description().Tracks)
		s.out.calls, s.sentBefore = append(s.out.calls, s), s.out.sender.Stats()
		s.out.setRank()
		s.out.tap.add(s.call.ID)
		if to := m.destination(s); to.Addr().IsMulticast() {
			s.out.sender.Redirect(to) // it measures the link while the call is set up
		}
	}
	answer := signalling.Media{SDP: m.sdp(&s.call, s.out, s.offered...)}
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
		s.out.setRank()
	}
}

// Transmit starts sending what has been prepared, and reports Ended when the video does.
func (m *Manager) Transmit(c *Call, call signalling.Call) {
	s := m.session(c)
	s.call, s.transmitting = call, true
	m.carrier.recordSent(s)
	s.out.start(m.destination(s))
	m.carrier.awaitEnd(s.ctx, call.ID, s.out.sender)
}

func (m *Manager) destination(s *session) netip.AddrPort {
	switch {
	case ToGroup(&s.call):
		return m.config.Link.MediaAddress(s.call.Group.Name())
	case s.out.source != nil:
		return m.config.Link.MediaAddress(sharedGroup(&s.call))
	}
	return m.peerHandle(&s.call)
}

func (c carrier) awaitEnd(ctx context.Context, id signalling.CallID, sender *transport.Sender) {
	c.Go(func() {
		select {
		case <-sender.Done():
		case <-ctx.Done():
			return
		}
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
			m.rekey(s.out)
		}
	}
}

func (m *Manager) rekey(out *outgoing) {
	out.sender.Rekey()
	for _, s := range out.calls {
		m.report(Prepared{s.call.ID, signalling.Media{SDP: m.sdp(&s.call, out)}})
	}
}
