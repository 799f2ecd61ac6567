package agent

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/discovery"
	"sidecast/internal/alarm"
	"sidecast/internal/atomicfile"
	"sidecast/internal/bearer/direct"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/statedir"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// A team update spreads in two steps. A node that holds it sends each member that is behind just
// that member's grant, sealed under the old key that both still share. With its new keys the member
// is discovered again, fetches the whole update over libp2p, and can pass it on.
const (
	updateProtocol = "/sidecast/update/1"
	// grantInterval limits how often one member is sent its grant.
	grantInterval = 300 * time.Millisecond
	updateTimeout = 30 * time.Second
	updateRetry   = time.Second
)

// updates belongs to the event loop.
type updates struct {
	latest   *team.Update
	granted  map[team.Key]time.Duration
	fetching bool
	// restored is set if the node started in a later epoch than its credential file's.
	restored bool
}

// currentUpdate returns the update that led to this epoch, if the node holds it.
func (n *Node) currentUpdate() *team.Update {
	if u := n.updates.latest; u != nil && u.Epoch == n.credential.Epoch {
		return u
	}
	return nil
}

func (n *Node) applyUpdate(file []byte) (control.Status, error) {
	return attempt(n, func() (control.Status, error) {
		err := n.takeUpdate(file)
		return n.currentStatus(), err
	})
}

func (n *Node) takeUpdate(file []byte) error {
	update, err := n.credential.ParseUpdate(file)
	switch {
	case err != nil:
		return invalid("%v", err)
	case update.Epoch < n.credential.Epoch:
		return invalid("the update is of epoch %d and this node is at %d, and updates never roll back; use the newest team.update", update.Epoch, n.credential.Epoch)
	case update.Epoch == n.credential.Epoch && n.currentUpdate() != nil:
		return nil
	case update.Epoch > n.credential.Epoch && update.Grant(n.credential.Key) == nil:
		return refusal(monp.Revoked, "the update revokes %s, so this node cannot spread it; apply it on a member that remains", n.credential.Name)
	}
	peers, behind := n.table.Peers(), int(update.Epoch-n.credential.Epoch)
	if err := atomicfile.Replace(filepath.Join(n.config.State, team.UpdateFile), update.File); err != nil {
		n.log.Warn().Err(err).Msg("cannot store the team update; after a restart the node fetches it again to pass it on")
	}
	n.updates.latest, n.updates.granted = update, nil
	if behind > 0 {
		n.takeGrant(update.Grant(n.credential.Key))
		for _, peer := range peers {
			n.offerGrant(peer.Key, peer.Address, behind)
		}
	}
	n.table.Expel(func(key team.Key) bool { return update.Grant(key) != nil })
	n.publishProfile()
	return nil
}

// takeGrant moves to a later epoch. The authority has signed the grant, so it matters neither who
// sent it nor when.
func (n *Node) takeGrant(grant []byte) {
	renewed, err := n.credential.Renew(grant)
	if err != nil {
		return
	}
	if err := statedir.Keep(n.config.State, team.GrantFile, grant); err != nil {
		n.warn("the team update is in force but will not survive a restart (%v); make room in the state folder", err)
	}
	n.credential = renewed
	n.link.sealer.Rekey(renewed)
	n.profile = n.currentProfile()
	n.table.Rekey(n.now(), renewed, n.profile)
	n.membershipChanged(fmt.Sprintf("the team's keys are now of epoch %d", renewed.Epoch))
	n.rekey()
}

// offerGrant helps a member whose keys are some epochs behind.
func (n *Node) offerGrant(member team.Key, address netip.AddrPort, behind int) {
	update := n.currentUpdate()
	if update == nil || update.Grant(member) == nil {
		return
	}
	if last, sent := n.updates.granted[member]; sent && n.now()-last < grantInterval {
		return
	}
	if n.updates.granted == nil {
		n.updates.granted = map[team.Key]time.Duration{}
	}
	n.updates.granted[member] = n.now()
	n.sendSealed(seal.Scope{Behind: behind}, seal.Grant, update.Grant(member), address, address) // twice, against loss
}

// fetchUpdate gets this epoch's update from a peer that has it, if this node does not.
func (n *Node) fetchUpdate() {
	if n.credential.Epoch == 0 || n.currentUpdate() != nil || n.updates.fetching || n.closing {
		return
	}
	holders := slices.DeleteFunc(n.table.Peers(), func(p discovery.Peer) bool { return !p.HasUpdate || p.Epoch != n.credential.Epoch })
	if len(holders) == 0 {
		return
	}
	n.updates.fetching = true
	holder := holders[rand.IntN(len(holders))].Key
	n.workers.Go(func() {
		file, err := n.download(holder)
		n.run(func() {
			if err == nil {
				err = n.takeUpdate(file)
			}
		})
		if err != nil {
			alarm.Sleep(n.ctx, updateRetry)
		}
		n.run(func() {
			n.updates.fetching = false
			n.fetchUpdate()
		})
	})
}

func (n *Node) download(holder team.Key) ([]byte, error) {
	stream, err := n.link.direct.Open(n.ctx, holder, updateProtocol)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	defer context.AfterFunc(n.ctx, func() { _ = stream.Reset() })()
	_ = stream.SetDeadline(time.Now().Add(updateTimeout))
	return io.ReadAll(io.LimitReader(stream, team.MaxFileBytes))
}

func (n *Node) serveUpdate(_ team.Key, stream direct.Stream) {
	if update, _ := ask(n, n.currentUpdate); update != nil {
		_ = stream.SetDeadline(time.Now().Add(updateTimeout))
		_, _ = stream.Write(update.File)
	}
}
