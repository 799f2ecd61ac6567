package bearer

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// failingTime is how long every send to an address must have failed before that is logged. A link
	// that goes down or changes its address fails for less.
	failingTime = 2 * time.Second
	// failureInterval is the least time between two warnings about one address.
	failureInterval = time.Minute
	// failureSpacing is the least time between any two warnings, since one cause may strike many addresses.
	failureSpacing = 10 * time.Second
	// maxFailing bounds the addresses whose failures are followed.
	maxFailing = 256
)

// failures decides when sends that keep failing are logged.
type failures struct {
	// count is the size of warnAt, so that a send which works takes no lock while none fails.
	count  atomic.Int32
	mu     sync.Mutex
	warnAt map[netip.Addr]time.Time
	warned time.Time
}

// due takes the outcome of a send, and reports whether to log it.
func (f *failures) due(to netip.Addr, err error) bool {
	if err == nil && f.count.Load() == 0 || errors.Is(err, net.ErrClosed) {
		return false
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	defer func() { f.count.Store(int32(len(f.warnAt))) }()
	if err == nil {
		delete(f.warnAt, to)
		return false
	}
	now := time.Now()
	at, failing := f.warnAt[to]
	switch {
	case !failing && len(f.warnAt) < maxFailing:
		if f.warnAt == nil {
			f.warnAt = map[netip.Addr]time.Time{}
		}
		f.warnAt[to] = now.Add(failingTime)
	case !failing:
		f.forgetBefore(now.Add(-failureInterval))
	case !now.Before(at) && now.Sub(f.warned) >= failureSpacing:
		f.warnAt[to], f.warned = now.Add(failureInterval), now
		return true
	}
	return false
}

// forgetBefore makes room by dropping the addresses whose warning is long overdue, as it is once nothing
// is sent to them.
func (f *failures) forgetBefore(limit time.Time) {
	for addr, at := range f.warnAt {
		if at.Before(limit) {
			delete(f.warnAt, addr)
		}
	}
}

// remedy says what the user can do about a send's error.
func remedy(to netip.Addr, err error) string {
	switch {
	case errors.Is(err, errNoLink) && to.IsMulticast():
		return "no member has been heard on any interface, so check that one is in range"
	case errors.Is(err, errNoLink):
		return "give both nodes IPv4 addresses, or both IPv6"
	case errors.Is(err, os.ErrPermission):
		return "allow outgoing UDP to that address in the firewall, and in any VPN that blocks local traffic"
	case errors.Is(err, syscall.ENETUNREACH), errors.Is(err, syscall.EHOSTUNREACH):
		return fmt.Sprintf(`put both nodes in one subnet, or add a route: "ip route add %s dev INTERFACE"`,
			to.WithZone(""))
	}
	return `check the interface with "sidecast doctor"`
}
