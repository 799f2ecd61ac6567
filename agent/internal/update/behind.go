package update

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
)

const (
	// grantInterval limits how often one session of a member is sent its grant at one address.
	grantInterval = 300 * time.Millisecond
	// maxSessions is how many of a member's sessions are remembered. The one answered longest ago makes room.
	maxSessions = 64
)

// session is one run of a member that is behind. Nothing shows which of a member's sessions is the live
// one, or at which address it is, so a replay of one must not use up the turn of another.
type session struct {
	id  uint64
	seq uint32 // the highest heard
	// The latest grant went to address at grantedAt.
	address   netip.AddrPort
	grantedAt time.Duration
}

// HeardBehind takes a message that a member sealed under the keys of some epochs ago.
func (m *Machine) HeardBehind(now time.Duration, e *seal.Envelope) []Action {
	update := m.Current()
	if update == nil || update.Grant(e.Sender) == nil {
		return nil
	}
	sessions := m.behind[e.Sender]
	i := slices.IndexFunc(sessions, func(s *session) bool { return s.id == e.Session })
	switch {
	case i < 0:
		if len(sessions) == maxSessions {
			oldest := slices.MinFunc(sessions, func(a, b *session) int { return cmp.Compare(a.grantedAt, b.grantedAt) })
			sessions = slices.DeleteFunc(sessions, func(s *session) bool { return s == oldest })
		}
		m.behind[e.Sender] = append(sessions, &session{e.Session, e.Seq, e.From, now})
	case e.Seq <= sessions[i].seq: // a replay, or a copy
		return nil
	case e.From == sessions[i].address && now-sessions[i].grantedAt < grantInterval:
		sessions[i].seq = e.Seq
		return nil
	default:
		*sessions[i] = session{e.Session, e.Seq, e.From, now}
	}
	return []Action{SendGrant{e.From, e.Behind, update.Grant(e.Sender)}}
}
