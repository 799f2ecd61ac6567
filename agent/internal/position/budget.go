package position

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
)

const (
	// budget is the bits a second that all of a team's reports may take, on all links together.
	budget = 27_000
	// movingInterval is the shortest time between two reports, and stillInterval that of a member at rest.
	movingInterval = time.Second
	stillInterval  = 10 * time.Second
	// stillWeight is the share of the budget that a member at rest takes, where one that moves takes 1.
	stillWeight = 0.25
	// nearShare is the most that multicast takes of a member's share while others need copies.
	nearShare = 1.0 / 3
)

// What a datagram costs beyond its payload, in bytes.
const (
	// headerBytes covers UDP with IPv6, or with IPv4 and Ethernet.
	headerBytes = 48
	// hopBytes is a relay's framing, and the acknowledgement that comes back.
	hopBytes = 30 + 33 + headerBytes
	// listedBytes names one recipient on one hop.
	listedBytes = 4
)

// Member is a peer, as the sender needs to know it.
type Member struct {
	// Groups are those in which it listens for this node's reports.
	Groups []string
	// Reports means that it sends reports too, and Still that it is known to be at rest.
	Reports, Still bool
	// Copy is where it needs its own copy sent. It is zero for a member that hears this node's multicast.
	Copy netip.AddrPort
	// Hops and Via describe the path to a member that is reached through relays.
	Hops int
	Via  string
	// Follows means that it is in a private call with this node, and so gets every report.
	Follows bool
	// Retell is its position, if that is to be retold.
	Retell *Retold
}

// Team is who may hear a report.
type Team struct {
	Members []Member
	// Blind lists the groups that get multicast even if no listener is known, as on a one-way link.
	Blind []string
}

// audience is the members that one group's key serves.
type audience struct {
	group     string
	multicast bool
	copies    []Member
	// others are retold in the multicast to those near.
	others []Retold
}

// audiences picks few groups that cover every listener (greedy set cover), since each costs a datagram.
func (t Team) audiences() (all []audience) {
	rest := slices.DeleteFunc(slices.Clone(t.Members), func(m Member) bool { return len(m.Groups) == 0 })
	take := func(a audience) {
		rest = slices.DeleteFunc(rest, func(m Member) bool {
			in := slices.Contains(m.Groups, a.group)
			if in && m.Copy.IsValid() {
				a.copies = append(a.copies, m)
			} else if in {
				a.multicast = true
			}
			return in
		})
		all = append(all, a)
	}
	for _, group := range t.Blind {
		take(audience{group: group, multicast: true})
	}
	for len(rest) > 0 {
		counts, best := map[string]int{}, ""
		for _, m := range rest {
			for _, group := range m.Groups {
				counts[group]++
				if counts[group] > counts[best] {
					best = group
				}
			}
		}
		take(audience{group: best})
	}
	return all
}

// near returns the part of an audience that gets every report.
func (a audience) near() audience {
	a.copies = slices.DeleteFunc(slices.Clone(a.copies), func(m Member) bool { return !m.Follows })
	return a
}

// bits is what one report to an audience costs. Copies through relays share links, and so cross at most one for
// each of a team's members.
func (a audience) bits(payload, members int) float64 {
	datagram, bytes, links := payload+seal.Overhead+headerBytes, 0, 0
	if a.multicast {
		bytes += datagram
	}
	firstHops := map[string]bool{}
	for _, m := range a.copies {
		if m.Hops < 2 {
			bytes += datagram
			continue
		}
		firstHops[m.Via] = true
		links += m.Hops - 1
		bytes += m.Hops * listedBytes
	}
	return 8 * float64(bytes+min(links+len(firstHops), members)*(datagram+hopBytes))
}

// pace is the time between the reports to those near, and between those to all. With no near, all are to all.
type pace struct{ near, all time.Duration }

// pace divides the budget among those that report. A member whose reports this node cannot read counts as
// moving, so the shares never add up to more than the whole. retold is the bytes of what the node retells.
func (t Team) pace(audiences []audience, payload, retold int, moving bool) pace {
	weight, floor := 1.0, movingInterval
	if !moving {
		weight, floor = stillWeight, stillInterval
	}
	total := weight
	for _, m := range t.Members {
		if m.Reports && m.Still {
			total += stillWeight
		} else if m.Reports {
			total++
		}
	}
	var nearBits, allBits float64
	for _, a := range audiences {
		nearBits += a.near().bits(payload, len(t.Members))
		allBits += a.bits(payload, len(t.Members))
	}
	share := budget * weight / total
	every := func(bits, rate float64) time.Duration {
		return max(floor, time.Duration(bits/rate*float64(time.Second)))
	}
	together, near := every(allBits, share), every(nearBits, share*nearShare)
	if retold > 0 {
		nearBits += 8 * float64(retold)
		near = every(nearBits, share*retellShare)
	} else if together <= near {
		return pace{all: together}
	}
	return pace{near, every(allBits, share-nearBits/near.Seconds())}
}
