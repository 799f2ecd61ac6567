package calls

import (
	"math"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/callmedia"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

var urgencies = []control.Urgency{
	signalling.Ordinary: "", signalling.ImminentPeril: control.ImminentPeril, signalling.Emergency: control.Emergency,
}

// ParseUrgency reads an urgency as the API spells it.
func ParseUrgency(text control.Urgency) (_ signalling.Urgency, known bool) {
	i := slices.Index(urgencies, text)
	return signalling.Urgency(max(i, 0)), i >= 0
}

// Names returns the short names of some IDs.
func Names(ids []monp.ID) []string {
	var names []string
	for _, id := range ids {
		names = append(names, id.Name())
	}
	return names
}

// View is a call as the API shows it.
func (l *List) View(c *Call) control.Call {
	summary := c.Media.Summary()
	view := control.Call{
		ID: c.ID.String(), Kind: control.Kind(c.Kind.String()), State: control.State(c.State),
		Requester: c.ID.Owner.Name(), From: c.Source.Name(), To: c.Recipient.Name(), Group: c.Group.Name(),
		RequesterAlias: c.RequesterAlias.Name(), FromAlias: c.SourceAlias.Name(), ToAlias: c.RecipientAlias.Name(),
		Video: c.Video, Priority: c.Priority, Urgency: urgencies[c.Urgency], Via: Names(c.Via),
		Sending: c.Sending, Receiving: c.Receiving, Confirmed: Names(c.Confirmed),
		TimeLimit: control.Duration(c.TimeLimit), URL: c.URL, Conversation: c.Conversation,
		File: summary.File, SentFile: summary.SentFile, Player: summary.PlayerURL, Codecs: summary.Codecs,
		Sent: statsView(summary.Sent), Received: statsView(summary.Received),
		Reason: c.Reason.String(), Failed: c.Reason.Failure(), Detail: c.detail(),
	}
	if c.Parent != (signalling.CallID{}) {
		view.Parent = c.Parent.String()
	}
	if c.Open() {
		view.Position = l.Locate(callmedia.Camera(&c.Call, l.self.Name()))
	}
	if c.Began > 0 {
		until := c.Finished
		if c.State == signalling.Active {
			until = l.now()
		}
		view.Duration = control.Duration((until - c.Began).Round(time.Millisecond))
	}
	return view
}

func statsView(s *callmedia.Figures) *control.MediaStats {
	if s == nil {
		return nil
	}
	view := &control.MediaStats{
		Pictures: s.Pictures, Dropped: s.Dropped, Bytes: s.Bytes, Bitrate: s.Bitrate,
		LossBefore: s.LossBefore, LossAfter: s.LossAfter, Overhead: s.Overhead,
		RoundTrip: control.Duration(s.RoundTrip.Round(time.Microsecond)), Unicast: s.Unicast,
		Capacity: math.Round(s.Air.Capacity), Demand: ShareOfAir(s.Air.Demand),
		Yield: s.Air.Yield.String(), YieldsTo: s.Air.YieldsTo,
		Width: s.Width, Height: s.Height, Lowered: s.Air.Lowered.String(), Target: math.Round(s.Air.Target),
	}
	if s.Bytes > 0 { // no delivery is in use before that
		view.Delivery, view.DeliveryReason = s.Air.Delivery.String(), s.Air.Reason.String()
	}
	return view
}

// ShareOfAir rounds a share of the air to hundredths, which leaves nothing of that on a fast link.
func ShareOfAir(share float64) float64 { return math.Round(100*share) / 100 }
