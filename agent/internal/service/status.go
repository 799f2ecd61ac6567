package service

import (
	"context"
	"math"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/core"
	"sidecast/discovery"
	"sidecast/internal/team"
	"sidecast/internal/version"
)

// Status describes the node.
func (s *Service) Status(context.Context) (control.Status, error) { return core.Ask(s.core, s.status) }

func (s *Service) status(state *core.State) control.Status {
	c := state.Identity.Credential()
	status := control.Status{
		Name: c.Name, ID: c.ID(), Team: c.Team, Version: version.String(), Problem: s.link.Problem(), Epoch: c.Epoch,
		Uptime: milliseconds(state.Now()), Links: []control.Link{}, Alerts: state.Alerts.List(),
		Groups:  memberships(c.Groups, state.Identity.Groups()),
		Aliases: memberships(c.Aliases, state.Identity.Aliases()),
		Rights:  c.Rights.Names(), Videos: videoViews(state.Videos.Offered()), Answer: s.answer, Recorder: s.local.Recorder,
		Peers: len(state.Discovery.Peers()), Calls: len(state.Calls.Matching((*calls.Call).Open)),
		Forwarding: forwardingView(s.link.Relaying()), Muted: state.Media.Muted().Load(),
		Fingerprint: team.Fingerprint(c.Authority), Warnings: state.Warnings(), Position: state.Positions.Of(c.Name),
	}
	for _, a := range s.link.Attachments() {
		air := s.link.Channel(a.Interface)
		status.Links = append(status.Links, control.Link{
			Interface: a.Interface, Address: a.Address.String(),
			UnicastCapacity: math.Round(air.Unicast), MulticastCapacity: math.Round(air.Multicast),
			Load: calls.ShareOfAir(air.Load), Full: air.Full,
		})
	}
	status.Ready = len(status.Links) > 0
	return status
}

// Peers lists the members in reach, by name.
func (s *Service) Peers(context.Context) ([]control.Peer, error) {
	return core.Ask(s.core, func(state *core.State) []control.Peer {
		views, routes := []control.Peer{}, s.link.Relaying().Routes
		for _, p := range state.Discovery.Peers() {
			view := control.Peer{
				Name: p.Name, ID: p.ID(),
				Groups: append([]string{}, p.Affiliated...), Aliases: append([]string{}, p.Active...),
				Videos: videoViews(p.Videos), Recorder: p.Recorder, LastHeard: milliseconds(state.Now() - p.Heard),
				Position: state.Positions.Of(p.Name),
			}
			addPath(&view, p, routes)
			if twin, ok := state.Discovery.Twin(state.Now(), p.Key); ok {
				view.Twin = twin.String()
			}
			views = append(views, view)
		}
		return views
	})
}

// Calls lists the calls in progress, oldest first; with ended, the most recently ended ones too.
func (s *Service) Calls(_ context.Context, ended bool) ([]control.Call, error) {
	return core.Ask(s.core, func(state *core.State) []control.Call {
		views := []control.Call{}
		for _, c := range state.Calls.Matching(func(c *calls.Call) bool { return ended || c.Open() }) {
			views = append(views, state.Calls.View(c))
		}
		return views
	})
}

func milliseconds(d time.Duration) control.Duration {
	return control.Duration(d.Round(time.Millisecond))
}

func memberships(allowed, active []string) []control.Membership {
	views := []control.Membership{}
	for _, name := range allowed {
		views = append(views, control.Membership{Name: name, Active: slices.Contains(active, name)})
	}
	return views
}

func videoViews(videos []discovery.Video) []control.Video {
	views := []control.Video{}
	for _, v := range videos {
		views = append(views, control.Video(v))
	}
	return views
}
