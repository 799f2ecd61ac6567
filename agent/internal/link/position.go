package link

import (
	"net/netip"
	"time"

	"sidecast/internal/bearer/seal"
)

// SendPosition seals a position report with a group's key, for its multicast address and for some members.
func (l *Link) SendPosition(now time.Duration, group string, report []byte, multicast bool, copies []netip.AddrPort) {
	if multicast {
		copies = append(copies, l.groups.Control(group))
	}
	l.sendSealed(now, seal.Scope{Group: group}, seal.Position, report, copies...)
}
