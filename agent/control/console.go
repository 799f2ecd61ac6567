package control

// Console says where a node's web console is.
type Console struct {
	// URLs are its addresses, the likeliest first. Each holds the token, and so is a secret.
	URLs []string `json:"urls"`
	// Fingerprint is the SHA-256 of its certificate. On loopback there is none.
	Fingerprint string `json:"fingerprint,omitempty"`
}
