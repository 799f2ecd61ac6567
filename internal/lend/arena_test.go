package lend

import (
	"bytes"
	"flag"
	"math/rand/v2"
	"testing"

	"sidecast/media"
)

var seeds = flag.Uint64("seeds", 1, "multiplies the number of random cases")

func TestAnArenaOverwritesOnlyWhatWasReleased(t *testing.T) {
	type copied struct{ original, clone []byte }
	for seed := range 5 * *seeds {
		random, arena := rand.New(rand.NewPCG(seed, 0)), new(Arena)
		next := func() copied {
			unit := bytes.Repeat([]byte{byte(random.Uint32())}, 1+random.IntN(1<<random.IntN(17)))
			return copied{unit, arena.Clone(unit)}
		}
		expectWhole := func(units []copied) {
			for _, c := range units {
				if !bytes.Equal(c.clone, c.original) {
					t.Fatalf("seed %d: a unit changed while it was held", seed)
				}
			}
		}
		var held, group []copied
		places, reused := map[*byte]bool{}, 0
		for range 20 {
			// The reader has a unit in hand beyond the entry point, whose parameter sets are from elsewhere.
			first, second, ahead := next(), next(), next()
			released := random.IntN(4) > 0
			arena.Turn(&media.Frame{Units: [][]byte{{0x67}, first.clone, second.clone}}, released)
			if !released {
				held = append(held, group...)
			}
			group = []copied{first, second, ahead}
			for range random.IntN(120) {
				group = append(group, next())
			}
			for _, c := range group {
				if places[&c.clone[0]] {
					reused++
				}
				places[&c.clone[0]] = true
			}
			expectWhole(group)
		}
		expectWhole(held)
		if reused == 0 {
			t.Errorf("seed %d: no memory was used twice", seed)
		}
	}
}

func TestAnArenaWithNoEntryPointsIsBounded(t *testing.T) {
	arena, unit := new(Arena), make([]byte, maxChunkBytes)
	for range 2 * maxArenaBytes / maxChunkBytes {
		arena.Clone(unit)
	}
	if len(arena.used) != maxArenaBytes/maxChunkBytes {
		t.Errorf("it holds %d chunks of 1 MiB", len(arena.used))
	}
}
