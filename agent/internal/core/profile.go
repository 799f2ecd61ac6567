package core

import (
	"reflect"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/link"
	"sidecast/discovery"
	"sidecast/internal/capability"
)

// presence is how the node shows itself on the link.
type presence struct {
	published discovery.Profile
	joined    map[string]func() // leaves a group's call control, by the group's name
	dns       link.DNSBackoff
	// twinAt is when a second node with this credential may next be reported.
	twinAt time.Duration
	// twin is of such a node, and behind of a member with the keys of an earlier epoch.
	twin, behind sign
}

// join listens to the call control of some groups, and of no others.
func (p *presence) join(l *link.Link, groups []string) {
	for name, leave := range p.joined {
		if !slices.Contains(groups, name) {
			leave()
			delete(p.joined, name)
		}
	}
	for _, name := range groups {
		if p.joined[name] == nil {
			p.joined[name] = l.JoinControl(name)
		}
	}
}

func (s *State) profile() discovery.Profile {
	capabilities := capability.All
	if !s.sharePulls {
		capabilities &^= capability.SharedPulls
	}
	if !s.Positions.reports {
		capabilities &^= capability.ReportsPosition
	}
	return discovery.Profile{
		Affiliated: s.Identity.Groups(), Active: s.Identity.Aliases(), Videos: s.Videos.Offered(),
		Recorder: s.recordings.Recorder, HasUpdate: s.updates.Current() != nil, Capabilities: capabilities,
	}
}

// PublishProfile tells the team if anything that it knows of this node has changed.
func (s *State) PublishProfile() {
	if profile := s.profile(); !reflect.DeepEqual(profile, s.presence.published) {
		s.presence.published = profile
		s.Discovery.SetProfile(s.Now(), profile)
		s.link.Relay().Restamp()
	}
}

// SelfChanged passes a change of the Identity or the Videos on to the link, the team, call control and
// the user, who is told the text.
func (s *State) SelfChanged(text string) {
	s.presence.join(s.link, s.Identity.Groups())
	s.PublishProfile()
	s.Positions.greet()
	s.Signalling.SetSelf(s.Now(), s.Identity.Self())
	s.Alerts.resume()
	s.core.Events.Emit(control.Event{Type: control.EventNode, Text: text})
}
