package trace

import (
	"math"
	"time"
)

// follower works out which pictures were due to one receiver, whose sender may move it from fork to fork.
type follower struct {
	// forks begins with the call's own stream.
	forks   []*fork
	current *fork
	fates   []Fate
	// decodable is whether the next picture has all that it refers to.
	decodable bool
}

type fork struct {
	pictures      []*Picture
	byFingerprint map[uint64][]int
	// next is the first picture that has been neither given a fate nor passed over.
	next int
}

func newFollower(forks [][]*Picture) *follower {
	f := new(follower)
	for _, pictures := range forks {
		one := &fork{pictures: pictures, byFingerprint: map[uint64][]int{}}
		for i, p := range pictures {
			one.byFingerprint[p.Fingerprint] = append(one.byFingerprint[p.Fingerprint], i)
		}
		f.forks = append(f.forks, one)
	}
	f.current = f.forks[0]
	return f
}

// find returns the index of a delivered picture, or -1. A looped video repeats its pictures, so it takes the
// next in order, or else the latest sent.
func (k *fork) find(got *Picture) int {
	match := -1
	for _, i := range k.byFingerprint[got.Fingerprint] {
		foundNext := k.next > 0 && match == k.next && got.At-k.pictures[match].At <= InFlight
		if i >= k.next && k.pictures[i].At <= got.At+skew && !foundNext {
			match = i
		}
	}
	return match
}

// deliver reports whether a delivered picture was sent, and comes after those before it.
func (f *follower) deliver(got *Picture) bool {
	match := f.current.find(got)
	for _, k := range f.forks {
		if k == f.current || match >= 0 && got.At-f.current.pictures[match].At <= InFlight {
			continue
		}
		// An old match may be from an earlier pass of a loop.
		f.passOver(k)
		if i := k.find(got); i >= 0 && (match < 0 || k.pictures[i].At > f.current.pictures[match].At+InFlight) {
			f.changeFork(k, i)
			match = i
		}
	}
	if match < 0 {
		return false
	}
	for f.current.next < match {
		f.add(f.current, Fate{})
	}
	f.add(f.current, Fate{Arrived: true, Got: got.At})
	return true
}

// changeFork goes on from a picture of another fork.
func (f *follower) changeFork(k *fork, at int) {
	f.loseUntil(k.pictures[at].DTS)
	// Two forks at one rendition have the same pictures, so a move between them needs no entry point.
	seamless := at > 0 && f.fates != nil && k.pictures[at-1].Fingerprint == f.last().Fingerprint
	f.current, k.next, f.decodable = k, at, f.decodable && seamless
}

func (f *follower) last() Fate { return f.fates[len(f.fates)-1] }

// passOver skips the part of a fork for which the receiver was due another's pictures.
func (f *follower) passOver(k *fork) {
	for f.fates != nil && k.next < len(k.pictures) && k.pictures[k.next].DTS <= f.last().DTS {
		k.next++
	}
}

// loseUntil counts what was due before a decoding time as lost. Where the current fork ended sooner, the call's
// own stream was due.
func (f *follower) loseUntil(dts time.Duration) {
	lose := func(k *fork) {
		for k.next < len(k.pictures) && k.pictures[k.next].DTS < dts {
			f.add(k, Fate{})
		}
	}
	lose(f.current)
	f.passOver(f.forks[0])
	lose(f.forks[0])
}

// add gives the next picture of a fork its fate.
func (f *follower) add(k *fork, fate Fate) {
	fate.Picture = k.pictures[k.next]
	fate.Intact = fate.Arrived && (fate.Entry || f.decodable)
	if !fate.Disposable {
		f.decodable = fate.Intact
	}
	f.fates, k.next = append(f.fates, fate), k.next+1
}

// finish returns the fate of every picture that was due.
func (f *follower) finish() []Fate {
	f.loseUntil(math.MaxInt64)
	return f.fates
}
