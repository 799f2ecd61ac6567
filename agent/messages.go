package agent

import (
	"slices"

	"sidecast/discovery"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/harness"
	"sidecast/internal/team"
	"sidecast/media/transport"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

func (n *Node) userID(name string) monp.ID  { return monp.ID(n.credential.UserID(name)) }
func (n *Node) groupID(name string) monp.ID { return monp.ID(n.credential.GroupID(name)) }
func (n *Node) selfID() monp.ID             { return monp.ID(n.credential.ID()) }

func (n *Node) party(member team.Member, groups, aliases []string) signalling.Party {
	party := signalling.Party{ID: n.userID(member.Name), Rights: member.Rights}
	for _, name := range groups {
		party.Groups = append(party.Groups, n.groupID(name))
	}
	for _, name := range aliases {
		party.Aliases = append(party.Aliases, n.userID(name))
	}
	return party
}

func (n *Node) peerParty(member team.Member) signalling.Party {
	return n.party(member, member.Groups, member.Aliases)
}

// privateMessage takes a message from the one-to-one link, on that link's goroutine.
func (n *Node) privateMessage(from team.Key, data []byte) {
	n.run(func() {
		if peer, ok := n.table.Vouch(n.now(), from); ok {
			peer.Presumed = false // TLS has proved that it is there
			n.receive(peer, "", data)
		}
	})
}

func (n *Node) groupMessage(envelope *seal.Envelope) {
	if peer, ok := n.table.Admit(n.now(), envelope); ok && !n.closing {
		n.receive(peer, envelope.Group, envelope.Payload)
	}
}

// showsOnly lists the messages that can only start or end the showing of a video. They are all that
// is believed of a peer whose messages may be played back.
var showsOnly = []monp.Type{monp.GroupAnnouncement, monp.BroadcastEnd, monp.GroupFailed}

func (n *Node) receive(from discovery.Peer, group string, data []byte) {
	n.settle() // hearing the sender may have found it, or moved it
	message, err := monp.Parse(data)
	if err != nil {
		n.log.Debug().Err(err).Str("peer", from.Name).Msg("message ignored")
		return
	}
	if from.Presumed && !slices.Contains(showsOnly, message.Type) {
		return
	}
	var groupID monp.ID
	trace := harness.Message{From: from.Name, To: n.credential.Name}
	if group != "" {
		groupID, trace.To, trace.Group = n.groupID(group), group, true
	}
	n.trace(trace, message)
	n.machine.Receive(n.now(), n.peerParty(from.Member), groupID, message)
}

func (n *Node) send(send signalling.Send) {
	if c := n.calls.live[send.Announces]; c != nil && c.media != nil {
		send.Message.SDP = n.sdp(&c.Call, c.media)
	}
	data, err := send.Message.Marshal()
	if err != nil {
		n.log.Error().Err(err).Msg("message not sent")
		return
	}
	to := send.To.Name()
	n.trace(harness.Message{Sent: true, From: n.credential.Name, To: to, Group: send.Group}, send.Message)
	if send.Group {
		n.sendSealed(seal.Scope{Group: to}, seal.CallControl, data, slices.Insert(n.table.Copies(n.now(), to), 0, n.link.groups.Control(to))...)
	} else if peer, known := n.known[send.To]; known {
		n.link.direct.Send(peer.Key, data)
	}
}

func (n *Node) trace(trace harness.Message, message *monp.Message) {
	n.log.Debug().Str("from", trace.From).Str("to", trace.To).Stringer("monp", message).Msg("call control")
	if observe := n.harness.Message; observe != nil {
		masked := *message
		masked.SDP = string(transport.MaskKeys([]byte(message.SDP)))
		trace.MONP, _ = masked.Marshal()
		observe(trace)
	}
}

func (n *Node) carryOut(action signalling.Action) {
	switch a := action.(type) {
	case signalling.Send:
		n.send(a)
	case signalling.Update:
		n.callUpdated(a.Call)
	case signalling.Notice:
		n.notify(a)
	case signalling.Locate:
		n.locate(a.Call)
	case signalling.Prepare:
		n.prepare(a.Call, a.Offer)
	case signalling.Listen:
		n.listen(a.Call, a.SDP)
	case signalling.Transmit:
		n.transmit(a.Call)
	case signalling.Stop:
		n.stopMedia(a.ID)
	}
}
