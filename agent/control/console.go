package control

import "context"

// Console says where a node's web console is.
type Console struct {
	// URLs are its addresses, the likeliest first. Each holds the token, and so is a secret.
	URLs []string `json:"urls"`
	// Fingerprint is the SHA-256 of its certificate. On loopback there is none.
	Fingerprint string `json:"fingerprint,omitempty"`
}

// GuestRequest asks for an address of the console that can only watch, or withdraws it.
type GuestRequest struct {
	Withdraw bool `json:"withdraw,omitempty"`
}

// Guest returns the guests' address, which stays the same until it is withdrawn. A withdrawal returns none.
func (c *Client) Guest(ctx context.Context, r GuestRequest) (Console, error) {
	return post[Console](ctx, c, "console/guest", r)
}
