package core

import (
	"time"

	"sidecast/agent/control"
)

const (
	// maxRest is the longest that the loop waits. Its timer stands still during a suspend, so this is
	// how soon a node that hears nothing notices that it has woken.
	maxRest = time.Second
	// minSleep is a gap in the loop's work that means that the node was suspended or frozen. It is a rest,
	// and the 3 s for which a message is fresh.
	minSleep = maxRest + 3*time.Second
	// hangUpTime is how long after waking private messages are dropped, since they may have been read from a
	// connection before it closed. A live sender repeats them.
	hangUpTime = 250 * time.Millisecond
)

// noticeWake runs before the loop acts on anything from a peer or a user. After a sleep it lets expire what
// has expired, so that nothing is judged by a session from before, and greets the team.
func (s *State) noticeWake() {
	now := s.Now()
	slept := now - s.awakeAt
	s.awakeAt = now
	if slept < minSleep {
		return
	}
	// QUIC's clock has stood still, so a connection would take a packet that was held back all this while.
	s.link.DisconnectAll()
	s.reconnectedAt = now + hangUpTime
	s.Tick()
	s.Settle()
	s.greet("the node has woken after " + slept.Round(time.Second).String())
}

// greet looks for the team afresh, and tells the user why.
func (s *State) greet(cause string) {
	s.Discovery.LinkChanged(s.Now())
	s.presence.dns.Restart(s.Now())
	s.core.Events.Emit(control.Event{Type: control.EventNode, Text: cause})
}
