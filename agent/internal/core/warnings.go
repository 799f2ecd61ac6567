package core

import (
	"fmt"
	"net/netip"
	"time"

	"sidecast/internal/team"
)

// signMemory is how long a sign of trouble is reported. A lone node asks DNS-SD several times in it.
const signMemory = time.Minute

// sign is when and where something was last heard.
type sign struct {
	at   time.Duration
	from netip.AddrPort
}

func (s sign) recent(now time.Duration) bool { return s.at > 0 && now-s.at < signMemory }

// Warnings says what keeps the node from its team, or confuses the team. Each ends with its remedy.
func (s *State) Warnings() (texts []string) {
	now, peers, self := s.Now(), s.Discovery.Peers(), s.Identity.Credential()
	if len(peers) == 0 && (sign{at: s.link.OtherTeamHeard()}).recent(now) {
		texts = append(texts, team.OtherTeamWarning(self.Authority))
	}
	if len(peers) == 0 && s.updates.Current() == nil && s.presence.behind.recent(now) {
		texts = append(texts, fmt.Sprintf("a member at %s has keys older than epoch %d, and this node has no update "+
			`for it; give team.update to either with "sidecast team apply"`, s.presence.behind.from, self.Epoch))
	}
	const twin = `a second device at %s uses the credential of %s%s; give each its own with "sidecast team add"`
	if s.presence.twin.recent(now) {
		texts = append(texts, fmt.Sprintf(twin, s.presence.twin.from, self.Name, ", or its packets are being played back"))
	}
	for _, peer := range peers {
		if address, ok := s.Discovery.Twin(now, peer.Key); ok {
			texts = append(texts, fmt.Sprintf(twin, address, peer.Name, ", and is ignored"))
		}
	}
	if s.Positions.trouble != "" {
		texts = append(texts, s.Positions.trouble)
	}
	return texts
}
