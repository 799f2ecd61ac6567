//go:build !linux && !darwin

package uptime

import "time"

// kernelSuspended has nothing to add on Windows, where Go reads the interrupt time, which counts suspend.
func kernelSuspended() time.Duration { return 0 }
