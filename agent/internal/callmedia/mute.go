package callmedia

import (
	"sync/atomic"

	"sidecast/agent/internal/mute"
	"sidecast/media"
	"sidecast/signalling"
)

// Muted is the switch that silences the node's own videos, in every call that sends one.
func (m *Manager) Muted() *atomic.Bool { return m.carrier.muted }

// mutable puts a call's stream under that switch, unless it is another member's video or a recording.
func (c carrier) mutable(stream media.Stream, call *signalling.Call) media.Stream {
	if call.Relays != (signalling.CallID{}) || call.Kind == signalling.Pull && call.URL != "" {
		return stream
	}
	return mute.Wrap(stream, c.muted)
}
