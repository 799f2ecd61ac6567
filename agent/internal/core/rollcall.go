package core

import (
	"sidecast/agent/control"
	"sidecast/agent/internal/kept"
	"sidecast/agent/internal/rollcall"
	"sidecast/discovery"
	"sidecast/internal/team"
)

// RollCall is the part of the State that follows discovery's changes with a list of members.
type RollCall struct {
	*rollcall.List
	state *State
	file  *kept.File[control.Member]
}

// ownerOf tells a node's files from those that another credential left in its state folder.
func ownerOf(s *State) string {
	c := s.Identity.Credential()
	return c.Name + " " + team.Fingerprint(c.Authority)
}

func newRollCall(s *State, dir string) *RollCall {
	log := s.log
	file := &kept.File[control.Member]{Dir: dir, Name: rollcall.FileName, Owner: ownerOf(s), Failed: func(err error) {
		log.Warn().Err(err).Msg("the roll call will not survive a restart; make room in the state folder")
	}}
	stored, err := file.Read()
	if err != nil {
		log.Warn().Err(err).Msg("the roll call starts empty")
	}
	list := rollcall.New(s.Now(), rollcall.Config{Locate: s.Positions.Of, Stored: stored, Store: file.Write})
	return &RollCall{List: list, state: s, file: file}
}

func (r *RollCall) follow(change discovery.Change) {
	now, peer := r.state.Now(), change.Peer
	switch change.Kind {
	case discovery.Found, discovery.Updated:
		r.Found(now, peer.Name, peer.Affiliated)
	case discovery.Lost, discovery.Restarted:
		r.Gone(now, peer.Name, control.PresenceLost, peer.Heard)
	case discovery.Left:
		r.Gone(now, peer.Name, control.PresenceStopped, now)
	case discovery.Expelled: // it may only have missed the update
		r.Gone(now, peer.Name, control.PresenceLost, peer.Heard)
		if update := r.state.updates.Current(); update != nil && update.Grant(peer.Key) == nil {
			r.Remove(now, peer.Name)
		}
	case discovery.Forgotten:
	}
}

// Store stores the list now, and returns a function with which another goroutine can wait for that.
func (r *RollCall) Store() (wait func()) {
	r.Flush(r.state.Now())
	return r.file.Wait
}
