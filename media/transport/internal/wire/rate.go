package wire

import "time"

const (
	rateBuckets = 8
	rateBucket  = 125 * time.Millisecond
)

// Rate measures bytes a second over the last second or so. The zero value is ready.
type Rate struct {
	buckets [rateBuckets + 1]int // the last whole ones, and the one that is filling
	current int64
}

// Add counts bytes that passed now.
func (r *Rate) Add(now time.Duration, bytes int) {
	const size = int64(len(r.buckets))
	target := int64(now / rateBucket)
	for r.current = max(r.current, target-size); r.current < target; {
		r.current++
		r.buckets[r.current%size] = 0
	}
	r.buckets[r.current%size] += bytes
}

// PerSecond returns the rate.
func (r *Rate) PerSecond(now time.Duration) float64 {
	r.Add(now, 0)
	total := 0
	for _, bytes := range r.buckets {
		total += bytes
	}
	return float64(total) / max(rateBucket, min(now, rateBuckets*rateBucket+now%rateBucket)).Seconds()
}
