package seal

import (
	"crypto/sha256"
	"sync"

	"golang.org/x/time/rate"
)

// Limits on the signatures that a node checks. A stranger cannot get a datagram as far as a
// signature check, except by playing back recorded ones.
const (
	// rememberedMarks is how many recent messages are known again without a check.
	rememberedMarks = 4096
	// repeatsPerSecond is how many copies of those are let through. Honest copies come from a
	// second interface or the unicast fallback.
	repeatsPerSecond = 200
	// checksPerSecond takes about a fifth of a core, and is three times what a full team needs.
	checksPerSecond = 4000
)

// Gate bounds the work that played-back datagrams can cause. It is safe for concurrent use.
type Gate struct {
	checks, repeats *rate.Limiter

	mu            sync.Mutex
	recent, older map[[sha256.Size]byte]struct{}
}

// NewGate returns a gate that has seen nothing.
func NewGate() *Gate {
	return &Gate{
		checks:  rate.NewLimiter(checksPerSecond, checksPerSecond),
		repeats: rate.NewLimiter(repeatsPerSecond, repeatsPerSecond),
		recent:  map[[sha256.Size]byte]struct{}{},
	}
}

// Verify is Unverified.Verify within the limits.
func (g *Gate) Verify(u Unverified) (Envelope, bool) {
	if g.seen(sha256.Sum256(u.message)) && !g.repeats.Allow() || !g.checks.Allow() {
		return Envelope{}, false
	}
	return u.Verify()
}

func (g *Gate) seen(mark [sha256.Size]byte) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	_, recent := g.recent[mark]
	_, older := g.older[mark]
	if len(g.recent) >= rememberedMarks/2 {
		g.recent, g.older = map[[sha256.Size]byte]struct{}{}, g.recent
	}
	g.recent[mark] = struct{}{}
	return recent || older
}
