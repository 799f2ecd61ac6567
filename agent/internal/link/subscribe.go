package link

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"sidecast/internal/reach"
)

// subscription is a receiver's place in one of a source's two trees to a group.
type subscription struct {
	source reach.ID
	group  netip.AddrPort
	// lowered reports whether it takes the lower rendition, and lower is what it last said.
	lowered func() bool
	lower   bool
}

type subscriptions struct {
	mu   sync.Mutex // is taken before the transport's locks and the relay's
	list []*subscription
}

func (l *Link) count(s *subscription, change int) {
	l.relay.do(func(time.Duration) { l.relay.node.Subscribe(s.source, reach.Tree(s.group, s.lower), change) })
}

// JoinMedia hears the video that the member with a handle sends to a group, until leave is called. While that member
// is out of range it comes down a tree: that of the lower rendition, if lowered says so.
func (l *Link) JoinMedia(group string, source netip.AddrPort, lowered func() bool) (leave func()) {
	address := l.groups.Media(group)
	leaveGroup := l.sockets.Join(address)
	if l.ownCopies || !source.IsValid() {
		return leaveGroup
	}
	s, all := &subscription{source: reach.IDAt(source), group: address, lowered: lowered}, &l.subscriptions
	all.mu.Lock()
	defer all.mu.Unlock()
	all.list = append(all.list, s)
	l.count(s, 1)
	return sync.OnceFunc(func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		all.list = slices.DeleteFunc(all.list, func(other *subscription) bool { return other == s })
		l.count(s, -1)
		leaveGroup()
	})
}

// FollowRenditions moves each receiver that has changed its rendition to the other tree.
func (l *Link) FollowRenditions() {
	all := &l.subscriptions
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, s := range all.list {
		if s.lowered() != s.lower {
			l.count(s, -1)
			s.lower = !s.lower
			l.count(s, 1)
		}
	}
}
