// Package rollcall remembers the members that a node has heard, so that one who is lost stays in sight. A List
// belongs to the event loop.
package rollcall

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/kept"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// FileName is that of the roll call in the state folder.
const FileName = "roll-call.json"

const (
	// maxMembers bounds the list. The member that has been gone longest makes room.
	maxMembers = 1024
	// storeDelay gathers the changes of an arriving crowd into one write.
	storeDelay = 5 * time.Second
	// storeInterval keeps what is stored recent, in case the power fails: the positions of members in reach, and
	// the ages of those that were lost within recentLoss.
	storeInterval = time.Minute
	recentLoss    = time.Hour
	never         = time.Duration(math.MaxInt64)
)

// Config ties a list to its node.
type Config struct {
	// Locate gives a member's latest position, or nil.
	Locate func(name string) *control.Position
	// Stored is what Store was last given, in an earlier run.
	Stored []control.Member
	Store  func([]control.Member)
}

// List is the roll call. Time is the node's uptime.
type List struct {
	config  Config
	members map[string]*member
	// storeAt is never while nothing has changed. refreshAt is when positions are next looked at.
	storeAt, refreshAt time.Duration
}

type member struct {
	name     string
	groups   []string
	presence control.Presence // in range stands for relayed too
	heard    time.Duration
	atLeast  bool
	place    kept.Place
}

func (m *member) present() bool { return m.presence == control.PresenceInRange }

// New returns a list in which every stored member is lost, or has stopped, until it is heard.
func New(now time.Duration, config Config) *List {
	l := &List{config: config, members: map[string]*member{}, storeAt: never, refreshAt: now + storeInterval}
	for _, stored := range config.Stored[:min(len(config.Stored), maxMembers)] {
		if team.CheckName("member", stored.Name) != nil {
			continue
		}
		m := &member{
			name: stored.Name, groups: stored.Groups, presence: control.PresenceLost, atLeast: true,
			heard: now - time.Duration(stored.LastHeard), place: kept.PlaceOf(now, stored.Position),
		}
		if stored.Presence == control.PresenceStopped {
			m.presence = stored.Presence
		}
		l.members[m.name] = m
	}
	return l
}

// Found takes a member that has come within reach, or has changed.
func (l *List) Found(now time.Duration, name string, groups []string) {
	m := l.members[name]
	if m == nil {
		l.makeRoom()
		m = &member{name: name}
		l.members[name] = m
	}
	if !m.present() || !slices.Equal(m.groups, groups) {
		l.changed(now)
	}
	m.groups, m.presence, m.atLeast = groups, control.PresenceInRange, false
}

// Gone takes a member that is lost or has stopped, and when it was last heard.
func (l *List) Gone(now time.Duration, name string, presence control.Presence, heard time.Duration) {
	if m := l.members[name]; m != nil {
		m.presence, m.heard = presence, heard
		m.place.Update(now, l.config.Locate(name))
		l.changed(now)
	}
}

// Remove drops a member that no longer belongs to the team.
func (l *List) Remove(now time.Duration, name string) {
	delete(l.members, name)
	l.changed(now)
}

// Forget drops a member that is not heard, at the user's request.
func (l *List) Forget(now time.Duration, name string) error {
	switch m := l.members[name]; {
	case m == nil:
		return fault.Refuse(monp.UnknownPeer, "%.40q is not on the roll call", name).WithRemedy(`see "sidecast roll-call"`)
	case m.present():
		return fault.Invalid("%s is within reach", name).WithRemedy("only a member that is not heard can be forgotten")
	}
	l.Remove(now, name)
	return nil
}

// Members lists them by name. Each that is within reach is given as in range and heard just now, since
// discovery and the mesh know better.
func (l *List) Members(now time.Duration) []control.Member {
	views := []control.Member{}
	for _, name := range slices.Sorted(maps.Keys(l.members)) {
		m := l.members[name]
		view := control.Member{
			Name: name, Groups: append([]string{}, m.groups...), Presence: m.presence, AtLeast: m.atLeast,
			Position: m.place.Newer(now, l.config.Locate(name)),
		}
		if !m.present() {
			view.LastHeard = kept.Age(now, m.heard)
			view.Position = kept.PlaceOf(now, view.Position).Position(now)
		}
		views = append(views, view)
	}
	return views
}

// Tick stores the list if that is due. A delay of a second does no harm.
func (l *List) Tick(now time.Duration) {
	if now >= l.refreshAt {
		l.refreshAt = now + storeInterval
		if l.needsRefresh(now) {
			l.storeAt = now
		}
	}
	if now >= l.storeAt {
		l.Flush(now)
	}
}

// Flush stores the list now, unless it has never held anybody.
func (l *List) Flush(now time.Duration) {
	if len(l.members) > 0 || l.storeAt != never {
		l.config.Store(l.Members(now))
	}
	l.storeAt = never
}

func (l *List) changed(now time.Duration) { l.storeAt = min(l.storeAt, now+storeDelay) }

func (l *List) needsRefresh(now time.Duration) bool {
	for _, m := range l.members {
		lately := m.presence == control.PresenceLost && now-m.heard < recentLoss
		if lately || m.present() && l.config.Locate(m.name) != nil {
			return true
		}
	}
	return false
}

func (l *List) makeRoom() {
	if len(l.members) < maxMembers {
		return
	}
	if gone := slices.DeleteFunc(slices.Collect(maps.Values(l.members)), (*member).present); len(gone) > 0 {
		oldest := slices.MinFunc(gone, func(a, b *member) int {
			return cmp.Or(cmp.Compare(a.heard, b.heard), cmp.Compare(a.name, b.name))
		})
		delete(l.members, oldest.name)
	}
}
