package agent

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"sidecast/agent/control"
	"sidecast/agent/internal/library"
	"sidecast/media"
	"sidecast/media/transport"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// callMedia is a call's media from the machine's first action on it until its Stop, and then until
// it has drained. The event loop owns its fields.
type callMedia struct {
	call *call
	// ctx ends at Stop.
	ctx    context.Context
	cancel func()

	sender       *transport.Sender
	transmitting bool
	receiver     *transport.Receiver
	received     transport.Description
	// stored is the recording that a recorder promised in its answer.
	stored *library.Writer
}

func (n *Node) mediaOf(id signalling.CallID) *callMedia {
	c := n.calls.track(id)
	if c.media == nil {
		c.media = &callMedia{call: c}
		c.media.ctx, c.media.cancel = context.WithCancel(n.ctx)
		n.calls.media = append(n.calls.media, c.media)
	}
	return c.media
}

// admit is the node's own policy on a call that it is asked to take.
func (n *Node) admit(c *signalling.Call, asker signalling.Party) signalling.Outcome {
	var err error
	switch {
	case n.closing:
		err = refusal(monp.Busy, "%s is stopping", n.credential.Name)
	case c.Kind == signalling.Store && !n.config.Recorder:
		err = refusal(monp.NotRecorder, "%s does not store videos; start it with --recorder, or choose a recorder from the peers", n.credential.Name)
	case c.URL != "":
		var entry library.Entry
		entry, err = n.storedFor(asker, c.URL)
		c.Video = entry.Video
	case c.Kind == signalling.TwoWay && len(n.videos) == 0:
		c.Sending = false
	case c.Sending:
		var v *video
		if v, err = n.needVideo(c.Video); err == nil {
			c.Video = v.name
		}
	}
	if err == nil {
		return signalling.Outcome{}
	}
	return n.outcomeOf(err)
}

// abort ends a call for an error of this node's.
func (n *Node) abort(id signalling.CallID, err error) {
	outcome := n.outcomeOf(err)
	if c := n.calls.live[id]; c != nil {
		c.cause = err.Error()
	}
	n.machine.Abort(n.now(), id, outcome.Reason, outcome.Detail)
}

// outcomeOf says what other nodes may know of an error. A refusal is worded for them; any other
// error may name a path or a camera.
func (n *Node) outcomeOf(err error) signalling.Outcome {
	var refused *control.Error
	switch {
	case errors.As(err, &refused):
		for _, reason := range monp.Reasons() {
			if reason.String() == refused.Reason {
				return signalling.Outcome{Reason: reason, Detail: refused.Message}
			}
		}
	case errors.Is(err, library.ErrQuota):
		return signalling.Outcome{Reason: monp.QuotaExceeded}
	case library.IsDiskFull(err):
		return signalling.Outcome{Reason: monp.DiskFull}
	}
	return signalling.Outcome{Reason: monp.MediaFailure}
}

// opener returns the way to open what a call sends.
func (n *Node) opener(c *signalling.Call) (opener, error) {
	switch {
	case c.Relays != signalling.CallID{}:
		original := n.calls.live[c.Relays]
		if original == nil || !isReceiving(original) {
			return nil, refusal(monp.UnknownCall, "call %s has ended, so there is nothing to pass on", c.Relays)
		}
		receiver := original.media.receiver
		return func(context.Context) (media.Stream, error) { return receiver.Subscribe(), nil }, nil
	case c.Kind == signalling.Pull && c.URL != "":
		return n.recordingOpener(c.URL)
	}
	v, err := n.needVideo(c.Video)
	if err != nil {
		return nil, err
	}
	return v.Play, nil
}

// prepare opens a call's source or recording, which can take a while, and answers with its SDP.
func (n *Node) prepare(c signalling.Call, offer string) {
	m := n.mediaOf(c.ID)
	var open opener
	var err error
	if offer != "" {
		err = checkOffer(&c, offer)
	}
	if c.Sending && err == nil {
		open, err = n.opener(&c)
	}
	if err != nil {
		n.abort(c.ID, err)
		return
	}
	entry := n.libraryEntry(&c)
	n.carriers.Go(func() {
		var sender *transport.Sender
		var stored *library.Writer
		var err error
		if open != nil {
			sender, err = n.newSender(m.ctx, c.ID, open)
		} else if c.Kind == signalling.Store {
			stored, err = n.library.Create(entry)
		}
		taken := false
		n.run(func() {
			if taken = m.ctx.Err() == nil; taken {
				m.sender, m.stored = sender, stored
				n.prepared(&c, m, err)
			}
		})
		if !taken && sender != nil {
			sender.Close()
		}
		if !taken && stored != nil {
			_ = stored.Close()
		}
	})
}

func checkOffer(c *signalling.Call, text string) error {
	offer, err := transport.ParseSDP([]byte(text))
	if err != nil || c.Receiving && offer.Send == nil || c.Sending && !offer.Receive {
		return refusal(monp.MediaFailure, "the offer describes no video that can be used; run the same Sidecast release at both ends")
	}
	return nil
}

func (n *Node) newSender(ctx context.Context, id signalling.CallID, open opener) (*transport.Sender, error) {
	stream, err := openFresh(ctx, open)
	if err != nil {
		return nil, err
	}
	return n.transport.NewSender(n.tapped(stream, id.String(), true))
}

func (n *Node) prepared(c *signalling.Call, m *callMedia, err error) {
	if err != nil {
		n.abort(c.ID, err)
		return
	}
	if m.sender != nil {
		m.call.codecs = codecsOf(m.sender.Description().Tracks)
		n.publishProfile()
	}
	answer := signalling.Media{SDP: n.sdp(c, m)}
	if m.stored != nil {
		answer.URL, answer.TimeLimit = recordingURL(n.credential.Name, m.stored.ID), n.timeLimit()
	}
	n.machine.Prepared(n.now(), c.ID, answer)
}

func toGroup(c *signalling.Call) bool { return c.Recipient == "" && c.Group != "" }

func (n *Node) sdp(c *signalling.Call, m *callMedia) string {
	var send *transport.Description
	if m.sender != nil {
		send = new(m.sender.Description())
	}
	address := netip.AddrPortFrom(netip.IPv4Unspecified(), 9)
	if toGroup(c) {
		address = n.link.groups.Media(c.Group.Name())
	} else if attachments := n.link.Attachments(); len(attachments) > 0 {
		address = attachments[0].Address
	}
	return string(transport.SDP{Address: address, Send: send, Receive: c.Receiving}.Marshal())
}

func (n *Node) groupSDP(group monp.ID) string {
	return n.sdp(&signalling.Call{Group: group, Receiving: true}, &callMedia{})
}

func codecsOf(tracks []media.Track) []string {
	var codecs []string
	for _, track := range tracks {
		codecs = append(codecs, string(track.Codec))
	}
	return codecs
}

// transmit sends to the address that discovery has verified, never to one taken from an SDP.
func (n *Node) transmit(c signalling.Call) {
	m := n.mediaOf(c.ID)
	sender := m.sender
	if m.transmitting = true; toGroup(&c) {
		sender.Start(n.link.groups.Media(c.Group.Name()))
	} else {
		sender.Start(n.known[c.Peer(n.selfID())].Address)
	}
	n.carriers.Go(func() {
		<-sender.Done()
		n.run(func() {
			switch err := sender.Err(); {
			case m.ctx.Err() != nil:
			case err != nil:
				n.abort(c.ID, err)
			default:
				n.machine.Abort(n.now(), c.ID, monp.Completed, "")
			}
		})
	})
}

// redirect has the calls with a peer follow it to a new address.
func (n *Node) redirect(peer monp.ID, address netip.AddrPort) {
	for _, c := range n.calls.live {
		if c.media == nil || c.Peer(n.selfID()) != peer {
			continue
		}
		if c.media.transmitting { // privately, since a transmission to a group has no peer
			c.media.sender.Redirect(address)
		}
		if c.media.receiver != nil {
			c.media.receiver.Redirect(address)
		}
	}
}

// rekey gives each transmission to a group a key that a revoked member has never seen.
func (n *Node) rekey() {
	for _, c := range n.calls.live {
		if c.media != nil && c.media.sender != nil && toGroup(&c.Call) {
			c.media.sender.Rekey()
			n.machine.Prepared(n.now(), c.ID, signalling.Media{SDP: n.sdp(&c.Call, c.media)})
		}
	}
}

// stopMedia lets the sender mend the end of its video, and the receiver hand on what it has.
func (n *Node) stopMedia(id signalling.CallID) {
	m := n.mediaOf(id)
	c := m.call
	m.cancel()
	c.media = nil
	if m.sender != nil {
		c.sent = statsView(m.sender.Stats())
		m.sender.Stop()
	}
	if m.receiver != nil {
		m.receiver.Finish()
	}
	sender, transmitting := m.sender, m.transmitting
	unused := either(m.receiver == nil, m.stored, nil)
	n.carriers.Go(func() {
		if transmitting {
			<-sender.Done()
		}
		if sender != nil {
			sender.Close()
		}
		if unused != nil {
			_ = unused.Close()
		}
		if m.receiver != nil {
			<-m.receiver.Done()
		}
		n.run(func() {
			n.calls.media = slices.DeleteFunc(n.calls.media, func(other *callMedia) bool { return other == m })
		})
	})
}

// cutOff ends at once the media that is still draining.
func (l *callList) cutOff() {
	for _, m := range l.media {
		if m.sender != nil {
			m.sender.Close()
		}
		if m.receiver != nil {
			m.receiver.Close()
		}
	}
}
