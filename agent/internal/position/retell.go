package position

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"sidecast/internal/geo"
	"sidecast/internal/reach"
)

// A signed copy for each distant member costs the square of the team's size. So where that would take too long, the
// members of a group also retell each other's positions in their own multicast reports (gossip), at some 14 bytes each.
const (
	// retellAbove is the time between a moving member's copies from which it asks to be retold.
	retellAbove = 15 * time.Second
	// retellShare is what a member that retells spends on that, of its share of the budget.
	retellShare = 0.8
	// maxRetold keeps a report within one datagram, as a rule.
	maxRetold = 60
	// retoldLife is the least time for which a retold position of a moving member is not stale.
	retoldLife = 90 * time.Second
	// retoldNewer is how much newer a retold position must be. It keeps one that goes round in circles from seeming to.
	retoldNewer = time.Second

	retoldTick      = 500 * time.Millisecond
	retoldPerDegree = 1e5
)

// Retold is what a report says of another member.
type Retold struct {
	ID reach.ID
	// Fix has no more than a place, an altitude, a heading and an accuracy.
	geo.Fix
	Age    time.Duration
	Moving bool
}

func (r *Retold) numbers() []number {
	return []number{{&r.Alt, 1}, {&r.Heading, 1.0 / 6}, {&r.Accuracy, 0.5}}
}

func offset(degrees float64) int64 { return int64(math.Round(degrees * retoldPerDegree)) }

// append writes the place as its distance from the teller's, and rounds the age up.
func (r Retold) append(b []byte, teller geo.Point) []byte {
	flags, numbers := appendNumbers(nil, r.numbers())
	if r.Moving {
		flags |= flagMoving
	}
	b = binary.AppendUvarint(binary.BigEndian.AppendUint32(b, uint32(r.ID)), flags)
	b = binary.AppendVarint(b, offset(r.Lat)-offset(teller.Lat))
	b = binary.AppendVarint(b, offset(r.Lon)-offset(teller.Lon))
	return append(binary.AppendUvarint(b, uint64((max(r.Age, 0)+retoldTick-1)/retoldTick)), numbers...)
}

func (in *reader) retold(teller geo.Point) (r Retold, ok bool) {
	r.ID = reach.ID(in.uint32())
	flags := read(in, binary.Uvarint)
	r.Lat = float64(offset(teller.Lat)+read(in, binary.Varint)) / retoldPerDegree
	r.Lon = float64(offset(teller.Lon)+read(in, binary.Varint)) / retoldPerDegree
	r.Moving, r.Age = flags&flagMoving != 0, time.Duration(min(read(in, binary.Uvarint), maxTicks))*retoldTick
	in.numbers(flags, r.numbers())
	r.Fix, ok = r.Clean()
	return r, ok
}

// toRetell returns what there is to retell in a group: all of it, or a random part if it is too much.
func (t Team) toRetell(group string, random *rand.Rand) (all []Retold) {
	for _, m := range t.Members {
		if m.Retell != nil && slices.Contains(m.Groups, group) {
			all = append(all, *m.Retell)
		}
	}
	if len(all) > maxRetold {
		random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	}
	return all[:min(len(all), maxRetold)]
}

// ToRetell returns a member's position, if that has asked for it to be retold and it is not stale.
func (t *Table) ToRetell(now time.Duration, name string, id reach.ID) *Retold {
	e := t.known[name]
	if e == nil || !e.retell || now >= e.staleAt {
		return nil
	}
	return &Retold{ID: id, Fix: e.Fix, Age: now - e.At, Moving: !e.still}
}

// HearRetold takes a member's position from a report of a teller's, and says whether it was newer.
func (t *Table) HearRetold(now time.Duration, name string, groups []string, r Retold, teller string, in Report) bool {
	if e := t.known[name]; e != nil && now-r.Age < e.At+retoldNewer {
		return false
	}
	life := max(retoldLife, missedReports*in.Next)
	if !r.Moving {
		life *= 1 / stillWeight
	}
	e := t.put(name, Own{Fix: r.Fix, At: now - r.Age})
	e.heard.Groups, e.teller, e.retell, e.still, e.staleAt = groups, teller, true, !r.Moving, e.At+life
	return true
}
