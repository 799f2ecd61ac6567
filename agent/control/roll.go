package control

import "context"

// Presence says whether a member is heard.
type Presence string

// The kinds of presence.
const (
	PresenceInRange Presence = "in-range"
	PresenceRelayed Presence = "relayed"
	// PresenceLost: it fell silent without a goodbye.
	PresenceLost Presence = "lost"
	// PresenceStopped: it said goodbye.
	PresenceStopped Presence = "stopped"
)

// Member is one line of the roll call: a team member that this node hears, or has heard.
type Member struct {
	Name     string   `json:"name"`
	Groups   []string `json:"groups"`
	Presence Presence `json:"presence"`
	// Hops and Via are as in Peer.
	Hops int    `json:"hops,omitempty"`
	Via  string `json:"via,omitempty"`
	// LastHeard is how long ago.
	LastHeard Duration `json:"last_heard"`
	// AtLeast means that the ages leave out the time for which this node was off.
	AtLeast bool `json:"at_least,omitempty"`
	// Position is the last that is known.
	Position *Position `json:"position,omitempty"`
}

// ForgetRequest takes a member that is not heard off the roll call, until it is heard again.
type ForgetRequest struct {
	Name string `json:"name"`
}

// RollCall lists every member that the node has heard, by name.
func (c *Client) RollCall(ctx context.Context) ([]Member, error) {
	return get[[]Member](ctx, c, "roll-call")
}

// Forget returns the roll call that is left.
func (c *Client) Forget(ctx context.Context, r ForgetRequest) ([]Member, error) {
	return post[[]Member](ctx, c, "forget", r)
}
