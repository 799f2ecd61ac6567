// Package ring holds a sliding range of values addressed by an ever-growing index.
package ring

// Ring holds the values from Low up to, but not including, High. The zero value is empty.
type Ring[T any] struct {
	values    []T // its length is a power of two
	low, high int64
}

// Low is the index of the oldest value.
func (r *Ring[T]) Low() int64 { return r.low }

// High is the index that the next value will get.
func (r *Ring[T]) High() int64 { return r.high }

// Len is the number of values held.
func (r *Ring[T]) Len() int { return int(r.high - r.low) }

// At points to a value that is held. The pointer is good until the next Push.
func (r *Ring[T]) At(i int64) *T {
	if i < r.low || i >= r.high {
		panic("ring: index out of range")
	}
	return &r.values[i&int64(len(r.values)-1)]
}

// Push adds a value at High.
func (r *Ring[T]) Push(v T) {
	if r.Len() == len(r.values) {
		grown := make([]T, max(16, 2*len(r.values)))
		for i := r.low; i < r.high; i++ {
			grown[i&int64(len(grown)-1)] = *r.At(i)
		}
		r.values = grown
	}
	r.high++
	*r.At(r.high - 1) = v
}

// Pop removes the oldest value.
func (r *Ring[T]) Pop() T {
	var v T
	v, *r.At(r.low) = *r.At(r.low), v
	r.low++
	return v
}

// Reset empties the ring and gives the next value index i.
func (r *Ring[T]) Reset(i int64) {
	clear(r.values)
	r.low, r.high = i, i
}
