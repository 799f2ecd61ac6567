package mesh

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"sidecast/internal/mesh/route"
	"sidecast/internal/reach"
)

var seeds = flag.Uint64("seeds", 12, "how many worlds each property is tried in")

// field is a world whose stations stand somewhere, and whose links have faults.
type field struct {
	*world
	places [][2]float64
	loss   float64
	// flawed says what is wrong with a direction, whatever the distance.
	flawed map[[2]int]wire
}

const fieldRange = 100

func newField(t *testing.T, seed uint64) *field {
	f := &field{world: newWorld(t, seed, route.MaxHops+1), flawed: map[[2]int]wire{}}
	f.loss = []float64{0, 0.05, 0.1}[seed%3]
	for range f.stations {
		f.places = append(f.places, [2]float64{300 * f.random.Float64(), 120 * f.random.Float64()})
	}
	if seed%4 == 0 {
		f.stations[0].forward = false
		f.stations[0].boot()
	}
	f.rewire()
	return f
}

func (f *field) rewire() {
	for a, here := range f.places {
		for b, there := range f.places {
			link, flawed := f.flawed[[2]int{a, b}]
			if !flawed {
				link = wire{up: true, loss: f.loss}
			}
			link.up = link.up && math.Hypot(here[0]-there[0], here[1]-there[1]) < fieldRange
			*f.wire(a, b) = link
		}
	}
}

// disturb moves a station, restarts it, or makes or mends a flaw in one of its links.
func (f *field) disturb() {
	a, b := f.random.IntN(len(f.stations)), f.random.IntN(len(f.stations))
	switch f.random.IntN(8) {
	case 0:
		f.stations[a].boot()
	case 1, 2: // one-way
		f.flawed[[2]int{a, b}] = wire{}
	case 3:
		clear(f.flawed)
	default:
		f.places[a] = [2]float64{300 * f.random.Float64(), 120 * f.random.Float64()}
	}
	f.rewire()
}

// reaches reports whether links that work both ways, and stations that forward, join two stations.
func (f *field) reaches(from, to int) bool {
	reached := []int{from}
	for i := 0; i < len(reached); i++ {
		for next := range f.stations {
			at := reached[i]
			usable := f.wire(at, next).up && f.wire(next, at).up
			if (i == 0 || f.stations[at].forward) && usable && !slices.Contains(reached, next) {
				reached = append(reached, next)
			}
		}
	}
	return slices.Contains(reached, to)
}

// walk follows the next hops to a station, as far as links would carry a packet. It fails the test at a loop.
func (f *field) walk(from, to *station) (path []int) {
	for at := from; ; {
		if slices.Contains(path, at.index) {
			f.t.Fatalf("at %v the route from %d to %d loops: %v", f.now, from.index, to.index, append(path, at.index))
		}
		path = append(path, at.index)
		nb := at.nextHop(to.id())
		if at == to || nb == nil || nb.Session != f.byID(nb.id).session {
			return path
		}
		at = f.byID(nb.id)
	}
}

// TestRoutesNeverLoopAndFollowEveryPath looks for a loop after every event. Once the field has stood for 5 s, and
// the announcements that start a search have been heard, every pair that a path joins must have a route that works.
func TestRoutesNeverLoopAndFollowEveryPath(t *testing.T) {
	relayed := 0
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			f, events := newField(t, seed), 0
			f.afterEvent = func() {
				events++
				to := f.stations[events%len(f.stations)] // a loop lasts for more events than there are stations
				for _, from := range f.stations {
					f.walk(from, to)
				}
			}
			for range 4 {
				for range 6 {
					f.disturb()
					f.chatter()
					f.run(time.Duration(f.random.Int64N(int64(time.Second))))
				}
				f.run(5 * time.Second)
				relayed += f.expectEveryPath()
			}
		})
	}
	if relayed < 20*int(*seeds) {
		t.Errorf("only %d routes led through relays", relayed)
	}
}

// chatter sends between all pairs, so that packets are under way while routes change.
func (f *field) chatter() {
	for _, from := range f.stations {
		from.got = nil
		for _, to := range f.stations {
			if from != to {
				from.send(reach.Relayed(to.id()), Control, []byte{byte(from.index)})
			}
		}
	}
}

func (f *field) expectEveryPath() (relayed int) {
	began := f.now
	for _, from := range f.stations {
		for _, to := range f.stations {
			if _, routed := from.Route(to.id()); from != to && f.reaches(from.index, to.index) && !routed {
				f.t.Errorf("at %v, %d has no route to %d", began, from.index, to.index)
			}
		}
	}
	f.chatter()
	f.run(2 * time.Second)
	for _, from := range f.stations {
		for _, to := range f.stations {
			arrived := slices.ContainsFunc(to.got, func(d Delivery) bool { return d.From == reach.Relayed(from.id()) })
			if from != to && f.reaches(from.index, to.index) && !arrived {
				f.t.Errorf("at %v, nothing gets from %d to %d by %v", began, from.index, to.index, f.walk(from, to))
			}
			if len(f.walk(from, to)) > 2 {
				relayed++
			}
		}
	}
	return relayed
}
