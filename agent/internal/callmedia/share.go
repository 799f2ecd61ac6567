package callmedia

import (
	"context"
	"slices"

	"sidecast/media"
	"sidecast/media/transport"
	"sidecast/signalling"
)

// Private pulls of one live video share a sender, and at each puller a receiver. Each keeps its own call.
// docs/protocol.md describes what the two ends tell each other.

// LiveSource is a video whose streams all show the same moment. Sources are told apart by ==.
type LiveSource interface {
	Play(ctx context.Context) (media.Stream, error)
}

// sharedGroup is the name from which both ends derive a shared stream's multicast address. No group's
// name has a slash.
func sharedGroup(call *signalling.Call) string { return call.Source.Name() + "/" + call.Video }

// PrepareShared is Prepare for a pull that may share its stream. Prepared comes again with each new key.
func (m *Manager) PrepareShared(c *Call, call signalling.Call, source LiveSource) {
	s := m.session(c)
	s.call = call
	m.carrier.prepare(s, call, source.Play, source)
}

// sharedOr returns the running sender of the same live video as one that has just been opened, or else
// that one. Each pull opens the source, so it fails or waits for a camera just as a pull alone would.
func (m *Manager) sharedOr(opened *outgoing) *outgoing {
	if opened == nil || opened.source == nil {
		return opened
	}
	for _, s := range m.sessions {
		if out := s.out; out != nil && out.source == opened.source && len(out.calls) > 0 && out.sender.Err() == nil {
			return out
		}
	}
	return opened
}

// stopSending takes a call off its sender, and stops the sender if that was the last. Otherwise the key
// changes at once, unless the member still has another call that holds it.
func (m *Manager) stopSending(s *session) {
	out := s.out
	out.calls = slices.DeleteFunc(out.calls, func(other *session) bool { return other == s })
	if len(out.calls) == 0 {
		out.sender.Stop()
		return
	}
	s.out = nil
	out.tap.remove(s.call.ID)
	out.setRank()
	if !slices.ContainsFunc(out.calls, func(other *session) bool { return other.call.Recipient == s.call.Recipient }) {
		m.rekey(out)
	}
}

// sharedReceiver returns the running receiver of a shared stream, or nil if there is none.
func (m *Manager) sharedReceiver(group string, description transport.Description) *incoming {
	for _, s := range m.sessions {
		if in := s.in; in != nil && in.shared == group && len(in.calls) > 0 && in.description.SameTransmission(description) {
			return in
		}
	}
	return nil
}

// stopReceiving takes a call off its receiver, which hands on what it has if that was the last.
func (s *session) stopReceiving() {
	in := s.in
	in.calls = slices.DeleteFunc(in.calls, func(other *session) bool { return other == s })
	if len(in.calls) == 0 {
		in.receiver.Finish()
		return
	}
	s.endReception()
	in.rekey(in.calls[0].described) // the call that ends may have brought a key that was out of date
}

// awaitReception returns when no more video comes for a call.
func (s *session) awaitReception() {
	select {
	case <-s.in.receiver.Done():
	case <-s.received.Done():
	}
}

// subscribe returns a stream of what a call receives. Any goroutine may use it.
func (s *session) subscribe() media.Stream {
	if s.in.shared == "" {
		return s.in.receiver.Subscribe()
	}
	return boundedStream{s.in.receiver.Subscribe(), s.received}
}

func (s *session) sentStats() media.Stats {
	return ownPart(s.out.sender.Stats(), s.sentBefore, s.out.source != nil)
}

func (s *session) receivedStats() media.Stats {
	return ownPart(s.in.receiver.Stats(), s.receivedBefore, s.in.shared != "")
}

// ownPart counts a shared stream from when a call joined it. Only a group's video counts unicast receivers.
func ownPart(stats, before media.Stats, shared bool) media.Stats {
	if shared {
		stats.Pictures -= min(stats.Pictures, before.Pictures)
		stats.Dropped -= min(stats.Dropped, before.Dropped)
		stats.Bytes -= min(stats.Bytes, before.Bytes)
		stats.Unicast = 0
	}
	return stats
}
