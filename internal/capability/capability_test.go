package capability

import "testing"

func TestHasNeedsEveryWantedBitAndIgnoresTheRest(t *testing.T) {
	const a, b, unknown Set = 1 << 0, 1 << 1, 1 << 63
	for _, c := range []struct {
		set, wanted Set
		has         bool
	}{
		{None, None, true},
		{None, a, false},
		{a, a, true},
		{a, a | b, false},
		{a | b | unknown, a | b, true},
		{unknown, a, false},
	} {
		if has := c.set.Has(c.wanted); has != c.has {
			t.Errorf("%#x has %#x: %v, want %v", c.set, c.wanted, has, c.has)
		}
	}
}
