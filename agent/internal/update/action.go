package update

import (
	"net/netip"

	"sidecast/internal/team"
)

// Action is something that the machine asks of its host.
type Action interface{ action() }

// Keep stores an update, so that the node can pass it on after a restart.
type Keep struct{ File []byte }

// Renew stores the node's own grant, and puts in force the credential that it gave.
type Renew struct {
	Credential *team.Credential
	Grant      []byte
}

// SendGrant sends a member its grant, sealed under the key of Behind epochs ago.
type SendGrant struct {
	To     netip.AddrPort
	Behind int
	Grant  []byte
}

// Enforce expels the members that an update leaves out, and tells the team that this node holds it.
type Enforce struct{ Update *team.Update }

// Fetch downloads the update from a peer. The host answers with Fetched.
type Fetch struct{ From team.Key }

func (Keep) action()      {}
func (Renew) action()     {}
func (SendGrant) action() {}
func (Enforce) action()   {}
func (Fetch) action()     {}
