package airtime

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

var seeds = flag.Uint64("seeds", 1, "multiplies the number of random cases")

func needs(member string, rank int32, ticket uint32, demand float64) allotment {
	need := claim{Rank: rank, Ticket: ticket, Demand: thousandths(demand), Oversize: demand > 1}
	return allotment{member: member, claim: need}
}

// adapts makes a claim that of an encoder, or with several steps of renditions.
func adapts(a allotment, steps ...float64) allotment {
	for _, step := range steps {
		a.Steps = append(a.Steps, thousandths(step))
	}
	a.Continuous = len(steps) == 1
	return a
}

func TestAllocate(t *testing.T) {
	for name, c := range map[string]struct {
		claims []allotment
		want   string
	}{
		"all fit": {
			[]allotment{needs("a", 0, 1, 0.4), needs("b", 0, 2, 0.4)},
			"a whole 0.40; b whole 0.40; ",
		},
		"the lower rank yields, and its equals share what is left": {
			[]allotment{needs("a", 0, 1, 0.5), needs("b", 0, 2, 0.5), needs("c", 9, 3, 0.5)},
			"c whole 0.50; a higher-rank to c 0.20; b higher-rank to c 0.20; ",
		},
		"one of three equals is whole": {
			[]allotment{needs("a", 0, 2, 0.6), needs("b", 0, 1, 0.6), needs("c", 0, 3, 0.6)},
			"b whole 0.60; a turn to b 0.15; c turn to b 0.15; ",
		},
		"small videos come before a large equal": {
			[]allotment{needs("a", 0, 1, 0.85), needs("b", 0, 2, 0.1), needs("c", 0, 3, 0.1)},
			"a turn to c 0.70; b whole 0.10; c whole 0.10; ",
		},
		"a small video does not pass a higher rank that yields": {
			[]allotment{needs("a", 2, 1, 0.6), needs("b", 1, 2, 0.6), needs("c", 0, 3, 0.1)},
			"a whole 0.60; b higher-rank to a 0.28; c higher-rank to a 0.02; ",
		},
		"the highest rank that fits is whole": {
			[]allotment{needs("a", 2, 1, 2), needs("b", 0, 2, 0.6)},
			"a slow-link 0.30; b whole 0.60; ",
		},
		"an encoder alone fills the channel": {
			[]allotment{adapts(needs("a", 0, 1, 0.1), 2)},
			"a lowered, slow-link 0.92; ",
		},
		"equals step down alike, and an encoder takes what renditions cannot": {
			[]allotment{adapts(needs("a", 0, 1, 0.1), 0.2, 0.8), adapts(needs("b", 0, 2, 0.1), 0.8), needs("c", 0, 3, 0.2)},
			"a lowered, turn 0.20; b lowered, turn 0.42; c whole 0.20; ",
		},
		"the lower rank steps down first": {
			[]allotment{adapts(needs("a", 0, 1, 0.1), 0.6), adapts(needs("b", 1, 2, 0.1), 0.6)},
			"b whole 0.60; a lowered, higher-rank 0.23; ",
		},
		"a higher priority steps down before a lower is shed": {
			[]allotment{needs("a", 0, 1, 0.4), adapts(needs("b", 1, 2, 0.1), 0.8)},
			"b lowered, turn 0.43; a whole 0.40; ",
		},
		"an emergency that fits does not": {
			[]allotment{needs("a", 0, 1, 0.2), adapts(needs("b", UrgentRank, 2, 0.1), 0.8)},
			"b whole 0.80; a higher-rank to b 0.10; ",
		},
		"a lower rendition takes nothing from a video at its best": {
			[]allotment{adapts(needs("a", 0, 1, 0.1), 0.8), adapts(needs("a", SpareRank, 2, 0.3), 4)},
			"a whole 0.80; a higher-rank to a 0.10; ",
		},
	} {
		t.Run(name, func(t *testing.T) {
			allocate(c.claims)
			if got := describe(c.claims); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

func describe(all []allotment) (text string) {
	for _, a := range all {
		state := "whole"
		if a.yield != NotYielding {
			state = a.yield.String()
		}
		if a.lowered != NotYielding {
			state = "lowered, " + a.lowered.String()
		}
		if a.to != "" {
			state += " to " + a.to
		}
		text += fmt.Sprintf("%s %s %.2f; ", a.member, state, a.share)
	}
	return text
}

func TestSendersAgreeAndDoNotOverbook(t *testing.T) {
	yielded := 0
	for seed := range 2000 * *seeds {
		random := rand.New(rand.NewPCG(seed, 0))
		var here []allotment
		for i := range 1 + random.IntN(8) {
			a := needs(fmt.Sprint(i), int32(random.IntN(3)), uint32(random.IntN(4)), 1.3*math.Pow(random.Float64(), 2))
			a.ID, a.Yielding, a.Congested = uint32(i), random.IntN(3) == 0, random.IntN(3) == 0
			for step := range uint16(random.IntN(3)) {
				a.Steps, a.Continuous = append(a.Steps, a.Demand*(2+step)), i%2 == 0
			}
			here = append(here, a)
		}
		there := slices.Clone(here)
		random.Shuffle(len(there), func(i, j int) { there[i], there[j] = there[j], there[i] })
		allocate(here)
		allocate(there)
		if !reflect.DeepEqual(here, there) {
			t.Fatalf("seed %d: one sender finds %s and another %s", seed, describe(here), describe(there))
		}
		total := 0.0
		for i, a := range here {
			total += a.share
			if a.yield == NotYielding {
				continue
			}
			yielded++
			passed := slices.ContainsFunc(here[i:], func(b allotment) bool {
				return b.Rank < a.Rank && b.yield == NotYielding
			})
			if a.share <= 0 || passed && !a.Oversize {
				t.Fatalf("seed %d: %s is starved or passed over in %s", seed, a.member, describe(here))
			}
		}
		if total > Usable+maxTrickle+1e-9 {
			t.Fatalf("seed %d: %.2f of the air is given out in %s", seed, total, describe(here))
		}
	}
	if yielded == 0 {
		t.Error("no draw made a video yield")
	}
}
