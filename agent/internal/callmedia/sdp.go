package callmedia

import (
	"net/netip"

	"sidecast/agent/internal/fault"
	"sidecast/media"
	"sidecast/media/transport"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

const (
	// discardPort stands in an SDP that has no address to give.
	discardPort = 9
	sameRelease = "run the same Sidecast release at both ends"
)

// TakeOffer keeps what the answer to an SDP offer needs, or refuses an offer that does not suit the call.
// An empty one has yet to be made.
func (m *Manager) TakeOffer(c *Call, call *signalling.Call, text string) error {
	if text == "" {
		return nil
	}
	offer, err := transport.ParseSDP([]byte(text))
	if err != nil || call.Receiving && offer.Send == nil || call.Sending && !offer.Receive {
		return fault.Refuse(monp.MediaFailure, "the offer describes no video that can be used").WithRemedy(sameRelease)
	}
	if offer.Send != nil {
		m.session(c).offered = offer.Send.Tracks
	}
	return nil
}

// SDP describes what a call sends, as it is now. It is empty if the call has no sender.
func (m *Manager) SDP(c *Call) string {
	if c.session == nil || c.session.out == nil {
		return ""
	}
	return m.sdp(&c.session.call, c.session.out)
}

// GroupSDP describes a group call, which has an address and no media of its own.
func (m *Manager) GroupSDP(group monp.ID) string {
	return m.sdp(&signalling.Call{Group: group, Receiving: true}, nil)
}

func (m *Manager) sdp(call *signalling.Call, out *outgoing, offered ...media.Track) string {
	sdp := transport.SDP{
		Address: netip.AddrPortFrom(netip.IPv4Unspecified(), discardPort), Receive: call.Receiving, Selected: offered,
	}
	if out != nil {
		sdp.Send = new(out.sender.Description())
	}
	if ToGroup(call) {
		sdp.Address = m.config.Link.MediaAddress(call.Group.Name())
	} else if out != nil && out.source != nil {
		sdp.Address = m.config.Link.MediaAddress(sharedGroup(call))
	} else if attachments := m.config.Link.Attachments(); len(attachments) > 0 {
		sdp.Address = attachments[0].Address
	}
	return string(sdp.Marshal())
}
