package console

import (
	"context"

	"sidecast/agent/control"
)

// guestViews copy what the page needs to play video and draw the map. So a field that the API gains stays hidden
// from guests until it is named here.
type guestViews struct{ node Service }

func (v guestViews) status(ctx context.Context) (control.Status, error) {
	s, err := v.node.Status(ctx)
	view := control.Status{
		Guest: true, Name: s.Name, Ready: s.Ready, Position: s.Position, Answer: control.AnswerAuto,
		Links: []control.Link{}, Groups: []control.Membership{}, Aliases: []control.Membership{}, Rights: []string{},
		Videos: []control.Video{}, Alerts: []control.Alert{}, Forwarding: control.Forwarding{Carried: []control.Carried{}},
	}
	for _, a := range s.Alerts {
		view.Alerts = append(view.Alerts, control.Alert{
			From: a.From, Group: a.Group, Location: a.Location, Position: a.Position,
			Time: a.Time, Age: a.Age, LastHeard: a.LastHeard, AtLeast: a.AtLeast, Silent: a.Silent, ReportedBy: a.ReportedBy,
		})
	}
	return view, err
}

func (v guestViews) peers(ctx context.Context) ([]control.Peer, error) {
	peers, err := v.node.Peers(ctx)
	views := []control.Peer{}
	for _, p := range peers {
		views = append(views, control.Peer{
			Name: p.Name, LastHeard: p.LastHeard, Quality: p.Quality, Hops: p.Hops, Via: p.Via, Position: p.Position,
			Groups: []string{}, Aliases: []string{}, Videos: []control.Video{},
		})
	}
	return views, err
}

func (v guestViews) rollCall(ctx context.Context) ([]control.Member, error) {
	members, err := v.node.RollCall(ctx)
	views := []control.Member{}
	for _, m := range members {
		views = append(views, control.Member{
			Name: m.Name, Groups: []string{}, Presence: m.Presence, Hops: m.Hops, Via: m.Via,
			LastHeard: m.LastHeard, AtLeast: m.AtLeast, Position: m.Position,
		})
	}
	return views, err
}

func (v guestViews) calls(ctx context.Context) ([]control.Call, error) {
	calls, err := v.node.Calls(ctx, false)
	views := []control.Call{}
	for _, c := range calls {
		if c.State != control.StateActive || c.Received == nil {
			continue
		}
		views = append(views, control.Call{
			ID: c.ID, Kind: c.Kind, State: c.State, Requester: c.Requester, From: c.From, To: c.To, Group: c.Group,
			Video: c.Video, Urgency: c.Urgency, Via: c.Via, Receiving: true, Duration: c.Duration,
			Codecs: c.Codecs, Received: c.Received, Position: c.Position,
		})
	}
	return views, err
}
