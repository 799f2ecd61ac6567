// Package update spreads team updates, in two steps. A node that holds an update sends each member that
// is behind just that member's grant, sealed under the old key that both still share. With its new keys
// the member is discovered again, fetches the whole update over libp2p, and can pass it on.
//
// Machine decides, and is pure. Store writes the files, and Download and Serve move the update.
package update

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"sidecast/agent/internal/fault"
	"sidecast/discovery"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

const (
	// retryWait follows a fetch that failed.
	retryWait = time.Second
	// noDeadline is later than any uptime.
	noDeadline = time.Duration(math.MaxInt64)
)

// Config describes a node to its machine.
type Config struct {
	Credential *team.Credential
	// Stored is the update in the state folder, or nil.
	Stored *team.Update
	// Peers lists the members in range.
	Peers  func() []discovery.Peer
	Random *rand.Rand
}

// Machine is one node's part in spreading updates. Time is the node's uptime. One goroutine owns it, and
// carries out in order the actions that each method returns.
type Machine struct {
	peers      func() []discovery.Peer
	random     *rand.Rand
	credential *team.Credential
	latest     *team.Update
	behind     map[team.Key][]*session // those that have been sent a grant of latest
	// fetching lasts from a Fetch until its success, or until retryAt.
	fetching bool
	retryAt  time.Duration
}

// New returns a machine in the credential's epoch.
func New(config Config) *Machine {
	return &Machine{
		peers: config.Peers, random: config.Random, credential: config.Credential, latest: config.Stored,
		behind: map[team.Key][]*session{}, retryAt: noDeadline,
	}
}

// Current returns the update that led to this epoch, or nil if the node does not hold it.
func (m *Machine) Current() *team.Update {
	if m.latest != nil && m.latest.Epoch == m.credential.Epoch {
		return m.latest
	}
	return nil
}

// Apply takes the contents of an update file.
func (m *Machine) Apply(file []byte) ([]Action, error) {
	update, err := m.credential.ParseUpdate(file)
	switch epoch := m.credential.Epoch; {
	case err != nil:
		return nil, fault.InvalidWith(err)
	case update.Epoch < epoch:
		return nil, fault.Invalid("the update is of epoch %d and this node is at %d, and updates never roll back",
			update.Epoch, epoch).WithRemedy("use the newest team.update")
	case update.Epoch == epoch && m.Current() != nil:
		return nil, nil
	case update.Epoch > epoch && update.Grant(m.credential.Key) == nil:
		return nil, fault.Refuse(monp.Revoked, "the update revokes %s, so this node cannot spread it", m.credential.Name).
			WithRemedy("apply it on a member that remains")
	}
	m.latest = update
	clear(m.behind)
	actions := []Action{Keep{update.File}}
	if behind := int(update.Epoch - m.credential.Epoch); behind > 0 {
		actions = append(actions, m.ReceiveGrant(update.Grant(m.credential.Key))...)
		for _, peer := range m.peers() {
			if grant := update.Grant(peer.Key); grant != nil && m.Current() != nil {
				actions = append(actions, SendGrant{reach.Handle(peer.Key), behind, grant})
			}
		}
	}
	return append(actions, Enforce{update}), nil
}

// ReceiveGrant moves to a later epoch. The authority has signed the grant, so it matters neither who
// sent it nor when.
func (m *Machine) ReceiveGrant(grant []byte) []Action {
	renewed, err := m.credential.Renew(grant)
	if err != nil {
		return nil
	}
	m.credential = renewed
	return []Action{Renew{renewed, grant}}
}

// Seek fetches this epoch's update from a peer that has it, if this node does not. The host calls it
// when a peer is found or has changed.
func (m *Machine) Seek() []Action {
	epoch := m.credential.Epoch
	if epoch == 0 || m.Current() != nil || m.fetching {
		return nil
	}
	holders := slices.DeleteFunc(m.peers(), func(p discovery.Peer) bool { return !p.HasUpdate || p.Epoch != epoch })
	if len(holders) == 0 {
		return nil
	}
	m.fetching = true
	return []Action{Fetch{holders[m.random.IntN(len(holders))].Key}}
}

// Fetched answers Fetch. file is nil if the download failed.
func (m *Machine) Fetched(now time.Duration, file []byte) []Action {
	actions, err := m.Apply(file)
	if err != nil {
		m.retryAt = now + retryWait
		return nil
	}
	m.fetching = false
	return actions
}

// Deadline is when Tick is next due.
func (m *Machine) Deadline() time.Duration { return m.retryAt }

// Tick retries a fetch that failed.
func (m *Machine) Tick(now time.Duration) []Action {
	if now < m.retryAt {
		return nil
	}
	m.fetching, m.retryAt = false, noDeadline
	return m.Seek()
}
