package doctor

import (
	"net/netip"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/team"
)

// heard is who sent something under the team's keys, and from where.
type heard struct {
	self *team.Credential
	// current have this node's epoch, and behind an earlier one.
	current, behind map[team.Key]bool
	// own is where this node's credential was last heard from.
	own netip.AddrPort
}

func newHeard(self *team.Credential) *heard {
	return &heard{self: self, current: map[team.Key]bool{}, behind: map[team.Key]bool{}}
}

func (h *heard) add(e seal.Envelope, from netip.AddrPort) {
	switch {
	case e.Sender == h.self.Key:
		h.own = from
	case e.Behind > 0:
		h.behind[e.Sender] = true
	default:
		h.current[e.Sender] = true
	}
}

// twins reports a device that has this credential already. A running node reports one by itself.
func (e Examination) twins(h *heard, running bool) {
	if h.own.IsValid() && !running {
		e.say("team", Warn, `a node at %s uses this credential; if it is this one, name its folder with --state, `+
			`and otherwise give each its own with "sidecast team add"`, h.own)
	}
}

// behind reports on a link where every member heard has the keys of an earlier epoch.
func (e Examination) behind(h *heard) {
	if issued, err := team.Load(e.Config.Cred); err == nil {
		_, update, _ := issued.Restore(e.Config.State) // the check of the credential has reported what cannot be read
		for member := range h.behind {
			if update != nil && update.Epoch == h.self.Epoch && update.Grant(member) != nil {
				e.say("team", OK, "members with older keys are heard, and this node brings them up to date as it runs")
				return
			}
		}
	}
	e.say("team", Warn, `the members in range have keys older than epoch %d, and this node has no update for them; `+
		`unless they were revoked, give team.update to any node with "sidecast team apply"`, h.self.Epoch)
}
