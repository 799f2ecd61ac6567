package uptime

import "golang.org/x/sys/unix"

// These are mach_continuous_time, and mach_absolute_time, which Go reads.
const countingClock, stoppingClock = unix.CLOCK_MONOTONIC_RAW, unix.CLOCK_UPTIME_RAW

func readClock(id int32, t *unix.Timespec) error { return unix.ClockGettime(id, t) }
