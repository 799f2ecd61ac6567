// Package callmedia is the media of calls. It carries out call control's Prepare, Listen, Transmit and
// Stop with the transport's senders and receivers, and feeds what arrives to recordings and players.
//
// Manager and Call belong to the event loop. Whatever can block is a method of carrier, which has no
// Manager, and returns to the loop through Config.Run.
package callmedia

import (
	"context"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"sidecast/agent/internal/library"
	"sidecast/internal/bearer"
	"sidecast/internal/reach"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/transport"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// Link is what media needs of the node's link.
type Link interface {
	Transport() *transport.Transport
	MediaAddress(group string) netip.AddrPort
	JoinMedia(group string, source netip.AddrPort, lowered func() bool) (leave func())
	Attachments() []bearer.Attachment
}

// Sinks say where video goes besides the link.
type Sinks struct {
	Library *library.Library
	// RecordAll records each received video, and not only those that a peer asks to have stored.
	RecordAll bool
	// RecordSent records each call that sends one of the node's own videos.
	RecordSent bool
	// TimeLimit limits a stored video, unless it is zero.
	TimeLimit time.Duration
	// RTSP serves each received video to players, unless it is nil.
	RTSP *sink.RTSP
	// Locator places the cameras of recordings and of RTSP streams, unless it is nil.
	Locator Locator
	// Tap sees each frame that is sent or delivered, unless it is nil.
	Tap func(call string, sent bool, frame *media.Frame)
}

// Config ties a manager to its node. Everything in it is safe for concurrent use.
type Config struct {
	Self    monp.ID
	Link    Link
	Members *reach.Table
	Sinks   Sinks
	// Go starts a goroutine that a stopping node waits for.
	Go func(func())
	// Run has the event loop do some work and take the manager's reports.
	Run func(func(*Manager))
}

// carrier does the work that can block.
type carrier struct {
	Config
	muted *atomic.Bool
}

// Report is something that the manager tells its host.
type Report interface{ report() }

// Prepared answers Prepare.
type Prepared struct {
	ID    signalling.CallID
	Media signalling.Media
}

// Ended says that a call's video has run to its end, or with an error that the call cannot go on.
type Ended struct {
	ID  signalling.CallID
	Err error
}

// RecordingFailed says that a call's video is no longer being recorded.
type RecordingFailed struct {
	Call *Call
	Err  error
}

// Drained says that all of a call's video has reached its sinks, and its recordings are complete.
type Drained struct{ Call *Call }

func (Prepared) report()        {}
func (Ended) report()           {}
func (RecordingFailed) report() {}
func (Drained) report()         {}

// Manager runs the media of all of a node's calls. After each call into it, the host takes Reports.
type Manager struct {
	ctx      context.Context
	config   Config
	carrier  carrier
	sessions []*session // all that have not drained
	reports  []Report
}

// New returns a manager with no media. The end of ctx cancels whatever is being opened.
func New(ctx context.Context, config Config) *Manager {
	return &Manager{ctx: ctx, config: config, carrier: carrier{config, new(atomic.Bool)}}
}

// Reports returns what has happened since it was last called.
func (m *Manager) Reports() []Report {
	reports := m.reports
	m.reports = nil
	return reports
}

func (m *Manager) report(r Report) { m.reports = append(m.reports, r) }

// Sessions counts the calls whose media is running or draining.
func (m *Manager) Sessions() int { return len(m.sessions) }

// session returns a call's running session, and begins one if there is none.
func (m *Manager) session(c *Call) *session {
	if c.session == nil {
		c.session = &session{shown: c}
		c.session.ctx, c.session.cancel = context.WithCancel(m.ctx)
		m.sessions = append(m.sessions, c.session)
	}
	return c.session
}

// Context ends at a call's Stop.
func (m *Manager) Context(c *Call) context.Context { return m.session(c).ctx }

// peerHandle stands for the other end of a call. Media goes to the address that discovery has verified,
// and never to one taken from an SDP.
func (m *Manager) peerHandle(call *signalling.Call) netip.AddrPort {
	member, known := m.config.Members.ByName(call.Peer(m.config.Self).Name())
	if !known {
		return netip.AddrPort{}
	}
	return reach.Handle(member.Key)
}

// Stop ends a call's media. Its sender repairs the end of the video, and its receiver hands on what it has,
// unless other calls share them.
func (m *Manager) Stop(c *Call) {
	s := m.session(c)
	s.cancel()
	c.session = nil
	if s.out != nil {
		c.sent = final(s.sentFigures())
		m.stopSending(s)
	}
	if s.in != nil {
		s.stopReceiving()
	}
	m.carrier.drain(s)
}

// drain frees a session that has stopped, and so no longer changes, once its media has run out.
func (c carrier) drain(s *session) {
	c.Go(func() {
		if s.out != nil {
			s.out.finish()
		}
		if s.in != nil {
			s.awaitReception()
		} else if s.stored != nil {
			_ = s.stored.Close()
		}
		c.Run(func(m *Manager) {
			m.sessions = slices.DeleteFunc(m.sessions, func(other *session) bool { return other == s })
		})
	})
}

// CutOff ends at once the media that is still draining.
func (m *Manager) CutOff() {
	for _, s := range m.sessions {
		if s.out != nil {
			s.out.sender.Close()
		}
		if s.in != nil {
			s.in.receiver.Close()
		}
	}
}
