package seal

import (
	"encoding/binary"
	"sync"

	"github.com/pion/transport/v5/replaydetector"
	"golang.org/x/time/rate"
)

// Limits on the signatures that a node checks in a second. Only a datagram made with a key, or a
// replay of one, gets as far as a check. Each kind has its own allowance, so that neither
// replays nor a revoked device can use up that of the members.
const (
	// checksPerSecond takes about a fifth of a core, and is six times what discovery's budget allows.
	checksPerSecond = 4000
	// repeatsPerSecond is for messages that have come before. Honest copies come from a second
	// interface or the unicast fallback.
	repeatsPerSecond = 200
	// behindPerSecond is for messages under the keys of earlier epochs.
	behindPerSecond = 300
)

const (
	// maxRuns bounds the senders' sessions that are remembered. When it is reached, the half that was
	// heard longest ago is dropped.
	maxRuns = 8192
	// runWindow is how far out of order a message may be and still count as new.
	runWindow = 256
)

// run is a message's sender and session.
type run [seqOffset]byte

// Gate bounds the work that datagrams can cause. It is safe for concurrent use.
type Gate struct {
	checks, repeats, behind *rate.Limiter

	mu            sync.Mutex
	recent, older map[run]replaydetector.ReplayDetector
}

// NewGate returns a gate that has seen nothing.
func NewGate() *Gate {
	limiter := func(perSecond int) *rate.Limiter { return rate.NewLimiter(rate.Limit(perSecond), perSecond) }
	return &Gate{
		checks: limiter(checksPerSecond), repeats: limiter(repeatsPerSecond), behind: limiter(behindPerSecond),
		recent: map[run]replaydetector.ReplayDetector{},
	}
}

// Verify is Unverified.Verify within the limits.
func (g *Gate) Verify(u Unverified) (Envelope, bool) {
	from, seq := run(u.message), uint64(binary.BigEndian.Uint32(u.message[seqOffset:]))
	allowance := g.checks
	if u.key.scope.Behind > 0 {
		allowance = g.behind
	} else if g.seen(from, seq) {
		allowance = g.repeats
	}
	if !allowance.Allow() {
		return Envelope{}, false
	}
	envelope, ok := u.Verify()
	if ok && allowance == g.checks {
		g.note(from, seq)
	}
	return envelope, ok
}

func (g *Gate) seen(from run, seq uint64) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	numbers := g.find(from)
	if numbers == nil {
		return false
	}
	_, isNew := numbers.Check(seq)
	return !isNew
}

// note records a sequence number in the sender's replay window. It is for verified messages only,
// since a forged number could move the window past the member's real ones.
func (g *Gate) note(from run, seq uint64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	numbers := g.find(from)
	if numbers == nil {
		numbers = replaydetector.New(runWindow, 1<<32-1)
	}
	g.recent[from] = numbers
	if len(g.recent) >= maxRuns/2 {
		g.recent, g.older = map[run]replaydetector.ReplayDetector{}, g.recent
	}
	if accept, isNew := numbers.Check(seq); isNew {
		accept()
	}
}

func (g *Gate) find(from run) replaydetector.ReplayDetector {
	if numbers := g.recent[from]; numbers != nil {
		return numbers
	}
	return g.older[from]
}
