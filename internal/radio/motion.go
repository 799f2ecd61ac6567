package radio

import (
	"math"
	"slices"
	"time"
)

// journey is what remains of a host's way, as of a moment.
type journey struct {
	path []Position
	// speed is in metres a second.
	speed float64
	asOf  time.Time
}

func distance(a, b Position) float64 { return math.Hypot(a.X-b.X, a.Y-b.Y) }

// Move puts the host somewhere else at once, and ends its journey. All hosts start at the origin.
func (h *Host) Move(to Position) {
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	h.position, h.journey = to, journey{}
}

// Travel sets the host off from where it is, through each place of a path in a straight line, at so many metres a
// second. That replaces any earlier journey.
func (h *Host) Travel(path []Position, speed float64) {
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	now := time.Now()
	h.air.moveHosts(now)
	h.journey = journey{slices.Clone(path), speed, now}
	h.air.moving = append(h.air.moving, h)
}

// Place returns where the host is, and how long its journey will still take.
func (h *Host) Place() (at Position, remaining time.Duration) {
	h.air.mu.Lock()
	defer h.air.mu.Unlock()
	h.air.moveHosts(time.Now())
	from := h.position
	for _, to := range h.journey.path {
		remaining, from = remaining+time.Duration(math.Ceil(distance(from, to)/h.journey.speed*float64(time.Second))), to
	}
	return h.position, remaining
}

// moveHosts brings every journey up to a moment.
func (a *Air) moveHosts(now time.Time) {
	a.moving = slices.DeleteFunc(a.moving, func(h *Host) bool {
		h.travel(now)
		return len(h.journey.path) == 0
	})
}

func (h *Host) travel(now time.Time) {
	j := &h.journey
	metres := j.speed * now.Sub(j.asOf).Seconds()
	for j.asOf = now; len(j.path) > 0; j.path = j.path[1:] {
		from, to := h.position, j.path[0]
		leg := distance(from, to)
		if metres < leg {
			h.position = Position{from.X + (to.X-from.X)*metres/leg, from.Y + (to.Y-from.Y)*metres/leg}
			return
		}
		h.position, metres = to, metres-leg
	}
}

// Reach is the percentage of single transmissions that get from each host to each other, collisions apart. Hosts are
// numbered in the order in which they were added.
type Reach [][]uint8

// Reach says who hears whom now. A mute host counts as if it were not.
func (a *Air) Reach() Reach {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.moveHosts(time.Now())
	reach := make(Reach, len(a.inOrder))
	for i, from := range a.inOrder {
		reach[i] = make([]uint8, len(a.inOrder))
		for j, to := range a.inOrder {
			if from == to || from.down || to.down || from.side != to.side {
				continue
			}
			link := &a.standard
			if p := from.paths[to]; p != nil && p.own != nil {
				link = p.own
			}
			faded := min(max(fading(from.position, to.position, a.reach), 0), 1)
			reach[i][j] = uint8(math.Round(100 * (1 - link.Loss) * (1 - faded)))
		}
	}
	return reach
}
