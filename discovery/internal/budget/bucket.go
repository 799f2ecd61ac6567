package budget

import "time"

// depth is how much time's worth of sending a bucket holds.
const depth = 500 * time.Millisecond

// Bucket is a token bucket whose tokens are time, so that a message's cost can follow the rate and
// the size of the team. Its zero value is full.
type Bucket struct{ fullAt time.Duration }

// ReadyAt is when the bucket next has a token.
func (b *Bucket) ReadyAt() time.Duration { return b.fullAt - depth }

// Spend takes the cost of a message, even from an empty bucket. The debt never exceeds one message,
// so a node that had to answer many others is not silenced for long.
func (b *Bucket) Spend(now, cost time.Duration) {
	b.fullAt = max(b.fullAt, min(max(b.fullAt, now), now+depth)+cost)
}
