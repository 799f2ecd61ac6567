package link

import (
	"net/netip"
	"time"

	"sidecast/internal/bearer/seal"
)

// SendAlertReport sends an alert report to a group, and a copy by unicast to each of some addresses.
func (l *Link) SendAlertReport(now time.Duration, group string, report []byte, copies []netip.AddrPort) {
	l.sendSealed(now, seal.Scope{Group: group}, seal.AlertReport, report, append(copies, l.groups.Control(group))...)
}
