package core

import (
	"fmt"

	"sidecast/agent/internal/update"
	"sidecast/internal/bearer/direct"
	"sidecast/internal/team"
)

// ApplyUpdate puts the contents of an update file in force. Core.AwaitStored waits until it is on the disk.
func (s *State) ApplyUpdate(file []byte) error {
	actions, err := s.updates.Apply(file)
	s.carryOutUpdate(actions)
	return err
}

// AwaitStored returns when the updates that are in force have been stored, or could not be.
func (c *Core) AwaitStored() { c.store.Wait() }

// carryOutUpdate does what the machine of team updates asks.
func (s *State) carryOutUpdate(actions []update.Action) {
	c, log := s.core, s.log
	for _, action := range actions {
		switch a := action.(type) {
		case update.Keep:
			c.store.KeepUpdate(a.File, func(err error) {
				log.Warn().Err(err).
					Msg("cannot store the team update; after a restart the node fetches it again to pass it on")
			})
		case update.Renew:
			c.store.KeepGrant(a.Grant, func(err error) {
				c.Events.Warn("the team update is in force but will not survive a restart (%v); "+
					"make room in the state folder", err)
			})
			s.renew(a.Credential)
		case update.SendGrant:
			s.link.SendGrant(s.Now(), a.To, a.Behind, a.Grant)
		case update.Enforce:
			s.Discovery.Expel(func(key team.Key) bool { return a.Update.Grant(key) != nil })
			s.PublishProfile()
		case update.Fetch:
			if !s.closing {
				c.fetchUpdate(s.link, a.From)
			}
		}
	}
}

// renew moves every part to the keys of a later epoch.
func (s *State) renew(credential *team.Credential) {
	s.Identity.Renew(credential)
	s.link.Rekey(credential)
	s.presence.published = s.profile()
	s.Discovery.Rekey(s.Now(), credential, s.presence.published)
	s.SelfChanged(fmt.Sprintf("the team's keys are now of epoch %d", credential.Epoch))
	s.Media.Rekey()
}

func (c *Core) fetchUpdate(link update.Dialler, holder team.Key) {
	c.Go(func() {
		file := update.Download(c.ctx, link, holder)
		c.Run(func(s *State) { s.carryOutUpdate(s.updates.Fetched(s.Now(), file)) })
	})
}

// ServeUpdate is the service of update.Protocol.
func (c *Core) ServeUpdate(_ team.Key, stream direct.Stream) {
	if current, _ := Ask(c, func(s *State) *team.Update { return s.updates.Current() }); current != nil {
		update.Serve(stream, current)
	}
}
