package signalling

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sidecast/signalling/monp"
)

// Transmission control is by self arbitration. Every node ranks a group's transmissions the same
// way from their announcements, and stops those of its own that fall outside the group's limit.

// contender is a transmission that holds a place in a group.
type contender struct {
	*Call
	start uint64
	own   *transmission
}

// contenders lists a group's transmissions, the one with the best claim first.
func (m *Machine) contenders(group monp.ID) []contender {
	var list []contender
	for _, t := range all(m, func(t *transmission) bool { return t.Group == group && t.announced() }) {
		list = append(list, contender{&t.Call, t.start, t})
	}
	holdsSlot := func(r *reception) bool { return r.Group == group && r.sdp != "" && m.now-r.heard < slotTime }
	for _, r := range all(m, holdsSlot) {
		list = append(list, contender{&r.Call, r.start, nil})
	}
	slices.SortFunc(list, func(a, b contender) int {
		return cmp.Or(b.rank()-a.rank(), cmp.Compare(a.start, b.start), compareIDs(a.ID, b.ID))
	})
	return list
}

func compareIDs(a, b CallID) int {
	return cmp.Or(cmp.Compare(a.Number, b.Number), cmp.Compare(a.Owner, b.Owner), cmp.Compare(a.Instance, b.Instance))
}

// maxStart is the latest start time that a message holds.
const maxStart = 1<<40 - 1

// nextStart is later than the start of every transmission in the group, whatever the clocks say.
func (m *Machine) nextStart(group monp.ID) uint64 {
	start := m.config.Clock()
	for _, c := range m.contenders(group) {
		start = max(start, c.start+1)
	}
	return min(start, maxStart)
}

// arbitrate says whether a new transmission has room, or the rank to make room.
func (m *Machine) arbitrate(call *Call) Outcome {
	list, limit := m.contenders(call.Group), max(m.self.Limits[call.Group], 1)
	if len(list) < limit || call.rank() > list[limit-1].rank() {
		return Outcome{}
	}
	return m.limitReached(call.Group, list[:limit])
}

func (m *Machine) limitReached(group monp.ID, holders []contender) Outcome {
	var names []string
	for _, c := range holders {
		names = append(names, c.Source.Name())
	}
	detail := fmt.Sprintf("%s allows %d at once, now %s", group.Name(), len(holders), strings.Join(names, ", "))
	return m.outcome(monp.LimitReached, detail)
}

// yield stops this node's transmissions that have lost their place.
func (m *Machine) yield(group monp.ID) {
	list, limit := m.contenders(group), max(m.self.Limits[group], 1)
	for _, loser := range list[min(limit, len(list)):] {
		if loser.own == nil {
			continue
		}
		higher := slices.DeleteFunc(slices.Clone(list[:limit]), func(c contender) bool { return c.rank() <= loser.rank() })
		if len(higher) == 0 {
			loser.own.end(m.limitReached(group, list[:limit]))
			continue
		}
		winner := slices.MaxFunc(higher, func(a, b contender) int { return cmp.Compare(a.start, b.start) })
		why := []string{fmt.Sprintf("priority %d", winner.Priority), "imminent peril", "an emergency"}[winner.Urgency]
		loser.own.end(m.outcome(monp.PreEmpted, fmt.Sprintf("by %s, with %s", winner.Source.Name(), why)))
	}
}
