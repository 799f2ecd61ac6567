package discovery

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// A nonce is handed out for nonceLife. Its echo is accepted for echoLife from when the nonce was
	// drawn, not counting the time for which the peer says that it held the nonce.
	nonceLife = 2 * time.Second
	echoLife  = 2 * nonceLife
	// An entry in a batch of echoes is a whole nonce, then one octet of hold time.
	echoBytes = 8 + 1
	holdUnit  = 250 * time.Millisecond
	maxHold   = math.MaxUint8 * holdUnit
)

type nonce struct {
	value uint64
	drawn time.Duration
}

// nonces are those of this node whose echo may still come, the oldest first.
type nonces []nonce

// current returns the nonce to hand out now.
func (n *nonces) current(now time.Duration, random *rand.Rand) uint64 {
	if len(*n) == 0 || now-(*n)[len(*n)-1].drawn >= nonceLife {
		*n = slices.DeleteFunc(*n, func(old nonce) bool { return now-old.drawn >= maxHold+echoLife })
		*n = append(*n, nonce{random.Uint64() | 1, now})
	}
	return (*n)[len(*n)-1].value
}

// echoedBy is the replay check. It reports whether a message echoes one of the nonces, and was made
// less than echoLife ago. The sender heard the nonce after it was drawn, and made the message the
// hold time after that, so the rest of the nonce's age is an upper bound on the message's own.
func (n nonces) echoedBy(now time.Duration, m *message) bool {
	fresh := func(value uint64, held time.Duration) bool {
		return slices.ContainsFunc(n, func(own nonce) bool { return own.value == value && now-own.drawn-held < echoLife })
	}
	for entry := range slices.Chunk(m.Echoes, echoBytes) {
		if fresh(binary.BigEndian.Uint64(entry), time.Duration(entry[8])*holdUnit) {
			return true
		}
	}
	return fresh(m.Echo, 0)
}

// appendEcho adds a nonce to a batch of echoes. The hold time is rounded down, which can only make
// the message look older than it is.
func appendEcho(echoes []byte, value uint64, held time.Duration) []byte {
	return append(binary.BigEndian.AppendUint64(echoes, value), byte(min(held, maxHold)/holdUnit))
}
