package uptime

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const countingClock, stoppingClock = unix.CLOCK_BOOTTIME, unix.CLOCK_MONOTONIC

// readClock makes a raw system call, since it never blocks and an ordinary one would wake the runtime's
// monitor thread.
func readClock(id int32, t *unix.Timespec) error {
	if _, _, errno := unix.RawSyscall(unix.SYS_CLOCK_GETTIME, uintptr(id), uintptr(unsafe.Pointer(t)), 0); errno != 0 {
		return errno
	}
	return nil
}
