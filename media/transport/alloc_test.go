//go:build !race

package transport

import "testing"

// The race detector makes pools drop their contents, so this runs only without it.
func TestNothingIsAllocatedForEachPacket(t *testing.T) {
	p, f := newPair(), largePicture()
	p.loseEvery = 10
	for range 100 {
		p.picture(f)
	}
	atMost(t, "allocations for a picture of 173 packets, with repair", testing.AllocsPerRun(50, func() { p.picture(f) }), 10)
	atLeast(t, "pictures", p.delivered, 148)
}
