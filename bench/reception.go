package main

import (
	"maps"
	"slices"
	"time"
)

const (
	// grace is added to the budget before a picture counts as late. SRT and a jitter buffer hold every picture for the
	// whole budget, and only then begin to hand it over.
	grace = 50 * time.Millisecond
	// leastFreeze is the wait for a picture, six pictures' time, beyond which a viewer counts as frozen.
	leastFreeze = 200 * time.Millisecond
)

// reception is what one viewer got of the counted pictures. The shares are percentages.
type reception struct {
	intact, inTime float64
	// freeze is the longest wait for an intact picture.
	freeze time.Duration
	// frozen adds up the waits that are over leastFreeze. For frozenOrLate, only a picture in time ends one.
	frozen, frozenOrLate time.Duration
}

func (r reception) worse(other reception) reception {
	return reception{
		min(r.intact, other.intact), min(r.inTime, other.inTime), max(r.freeze, other.freeze),
		max(r.frozen, other.frozen), max(r.frozenOrLate, other.frozenOrLate),
	}
}

// sighting is the fate of one picture. It has no arrival unless it came intact.
type sighting struct{ sent, arrived time.Time }

// sightings follows each counted picture to a viewer, in whichever rendition it came.
func (f *feed) sightings(r *rig, v *viewer, c *clip) ([]sighting, error) {
	decoded, err := v.decode(r)
	if err != nil {
		return nil, err
	}
	var all []sighting
	for _, p := range c.counted() {
		all = append(all, sighting{sent: f.camera.sent[p.id]})
	}
	if f.offer == encoded {
		return pairByTime(all, slices.SortedFunc(maps.Values(v.arrived), time.Time.Compare), len(decoded)), nil
	}
	clips := []*clip{c}
	if f.subStream.ports != nil {
		clips = append(clips, c.sub)
	}
	for _, rendition := range clips {
		sums, err := rendition.checksums()
		if err != nil {
			return nil, err
		}
		for i, p := range rendition.counted() {
			if at := v.arrived[p.id]; !at.IsZero() && slices.Contains(decoded, sums[pictureCount(leadIn)+i]) {
				all[i].arrived = at
			}
		}
	}
	return all, nil
}

// pairByTime stands in for identity where pictures are encoded anew. Each arrival goes to the first unpaired picture
// that it would be in time for. As many of the last arrivals are left out as failed to decode.
func pairByTime(pictures []sighting, arrivals []time.Time, decoded int) []sighting {
	next := 0
	for _, at := range arrivals[:min(len(arrivals), decoded)] {
		for next < len(pictures) && at.Sub(pictures[next].sent) > budget+grace {
			next++
		}
		if next < len(pictures) && at.After(pictures[next].sent) {
			pictures[next].arrived = at
			next++
		}
	}
	return pictures
}

// judge takes the time at which the picture before these arrived, if it did, so that catching up is no freeze.
func judge(previous time.Time, pictures []sighting) reception {
	// A tool may show its first picture as late as the budget allows without that being a freeze.
	from, end := pictures[0].sent.Add(budget), pictures[len(pictures)-1].sent
	if previous.After(from) {
		from = previous
	}
	var intact, inTime []time.Time
	for _, p := range pictures {
		if p.arrived.IsZero() {
			continue
		}
		intact = append(intact, p.arrived)
		if p.arrived.Sub(p.sent) <= budget+grace {
			inTime = append(inTime, p.arrived)
		}
	}
	count := float64(len(pictures))
	got := reception{intact: 100 * float64(len(intact)) / count, inTime: 100 * float64(len(inTime)) / count}
	got.freeze, got.frozen = waits(from, append(intact, end))
	_, got.frozenOrLate = waits(from, append(inTime, end))
	return got
}

// waits returns the longest time from one moment to the next, and the sum of those that are over leastFreeze.
func waits(from time.Time, moments []time.Time) (longest, frozen time.Duration) {
	for _, at := range moments {
		wait := at.Sub(from)
		if wait > leastFreeze {
			frozen += wait
		}
		longest, from = max(longest, wait), at
	}
	return longest, frozen
}
