//go:build linux || darwin

package uptime

import (
	"math"
	"time"

	"golang.org/x/sys/unix"
)

// kernelSuspended is how far the clock that counts suspend is ahead of Go's, or 0 if the kernel will not say.
// A delay between the two readings can only lower the result, so it is the highest of a few.
func kernelSuspended() time.Duration {
	ahead := time.Duration(math.MinInt64)
	for range 3 {
		var counting, stopping unix.Timespec
		if readClock(countingClock, &counting) != nil || readClock(stoppingClock, &stopping) != nil {
			return 0
		}
		ahead = max(ahead, time.Duration(counting.Nano()-stopping.Nano()))
	}
	return ahead
}
