package agent

import (
	"context"
	"errors"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/discovery"
	"sidecast/internal/bearer"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// searchTime is how long a request waits for a peer that is not known yet.
const searchTime = 2 * time.Second

func (n *Node) peerChanged(change discovery.Change) {
	peer, now := change.Peer, n.now()
	id := n.userID(peer.Name)
	lost := func(reason monp.Reason, text string) {
		n.emit(control.Event{Type: control.EventPeerLost, Peer: peer.Name, Reason: reason.String(), Text: peer.Name + " " + text})
	}
	switch change.Kind {
	case discovery.Found, discovery.Updated:
		n.known[id] = peer
		n.link.direct.Allow(peer.Key, peer.Address)
		n.redirect(id, peer.Address)
		n.machine.PeerFound(now, n.party(peer.Member, peer.Affiliated, nil))
		n.fetchUpdate()
		if change.Kind == discovery.Found {
			n.emit(control.Event{Type: control.EventPeerFound, Peer: peer.Name, Text: peer.Name + " is in range, at " + peer.Address.String()})
		} else {
			n.events.wake()
		}
		return
	case discovery.Lost:
		lost(monp.PeerLost, "has fallen silent")
		return
	case discovery.Left:
		lost(monp.ShutDown, "has stopped")
		n.machine.PeerGone(now, id, monp.ShutDown, "")
	case discovery.Restarted:
		lost(monp.PeerLost, "has restarted")
		n.machine.PeerGone(now, id, monp.PeerLost, peer.Name+" restarted")
	case discovery.Expelled:
		lost(monp.Revoked, "does not hold the team's new keys")
		n.machine.PeerGone(now, id, monp.Revoked, "")
	case discovery.Forgotten:
	}
	n.link.direct.Forget(peer.Key)
	if n.known[id].Key == peer.Key {
		delete(n.known, id)
	}
}

// watchPeers has discovery keep a closer eye on the other ends of calls.
func (n *Node) watchPeers() {
	open := n.calls.matching(isOpen)
	n.table.Watch(func(member team.Member) bool {
		return slices.ContainsFunc(open, func(c *call) bool { return c.Peer(n.selfID()) == n.userID(member.Name) })
	})
}

func (n *Node) peers(context.Context) ([]control.Peer, error) {
	return ask(n, func() []control.Peer {
		views := []control.Peer{}
		for _, p := range n.table.Peers() {
			views = append(views, control.Peer{
				Name: p.Name, ID: p.ID(), Groups: append([]string{}, p.Affiliated...), Aliases: append([]string{}, p.Active...),
				Videos: videoViews(p.Videos), Recorder: p.Recorder, Address: p.Address.String(),
				LastHeard: milliseconds(n.now() - p.Heard), Quality: p.Quality,
			})
		}
		return views
	})
}

// target is a member, and the alias by which it was named, if any.
type target struct {
	discovery.Peer
	id, alias monp.ID
}

// lookUp finds the one member in range that a name, ID or active alias stands for.
func (n *Node) lookUp(text string) (target, error) {
	name := n.shortName(text)
	if name == n.credential.Name {
		return target{}, refusal(monp.UnknownPeer, "%s is this node; name another member", name)
	}
	var holders []discovery.Peer
	var inRange, active, allowed []string
	for _, p := range n.table.Peers() {
		switch inRange = append(inRange, p.Name); {
		case p.Name == name:
			return target{Peer: p, id: n.userID(name)}, nil
		case slices.Contains(p.Active, name):
			holders, active = append(holders, p), append(active, p.Name)
		case slices.Contains(p.Aliases, name):
			allowed = append(allowed, p.Name)
		}
	}
	switch {
	case len(holders) == 1:
		return target{holders[0], n.userID(holders[0].Name), n.userID(name)}, nil
	case len(holders) > 1:
		return target{}, refusal(monp.AmbiguousAlias, "the alias %s is active at %s; name one of them", name, list(active))
	case len(allowed) > 0:
		return target{}, refusal(monp.InactiveAlias, `the alias %s is not active at %s, who may use it; name the member, or run "sidecast alias %[1]s" there`, name, list(allowed))
	}
	return target{}, refusal(monp.UnknownPeer, "%s knows no peer %.40q (in range: %s); check the name, and that its node runs on the same link", n.credential.Name, text, list(inRange))
}

func hasReason(err error, reason monp.Reason) bool {
	var refused *control.Error
	return errors.As(err, &refused) && refused.Reason == reason.String()
}

// find is lookUp, after soliciting for a member that is not known yet (Model B).
func (n *Node) find(ctx context.Context, text string, patience time.Duration) (found target, err error) {
	searching, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	solicited := false
	waitErr := await(searching, n, func() bool {
		found, err = n.lookUp(text)
		missing := hasReason(err, monp.UnknownPeer) && team.CheckName("peer", n.shortName(text)) == nil && n.shortName(text) != n.credential.Name
		if missing && !solicited {
			solicited = true
			n.table.Search(n.now())
		}
		return !missing
	})
	if waitErr != nil && (ctx.Err() != nil || err == nil) {
		return target{}, waitErr
	}
	return found, err
}

// locate looks for the recipient of a remotely initiated push (7.4.3.4.2, step 2a and note 1).
func (n *Node) locate(c signalling.Call) {
	if address, err := bearer.ParseAddress(c.Address); err == nil {
		n.table.Hint(n.now(), address)
	}
	if c.Recipient == n.selfID() {
		n.machine.Located(n.now(), c.ID, c.Recipient)
		return
	}
	m := n.mediaOf(c.ID)
	n.workers.Go(func() {
		found, err := n.find(m.ctx, string(c.Recipient), 2*searchTime)
		n.run(func() {
			if m.ctx.Err() != nil {
				return
			}
			if err == nil {
				n.machine.Located(n.now(), c.ID, found.id)
			} else {
				n.abort(c.ID, err)
			}
		})
	})
}
