package alarm

import (
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// minLead is the least that the timerfd must have left to run for a postponement to be put off.
const minLead = 20 * time.Millisecond

// kernelAlarm makes its system calls raw, since they never block and an ordinary one would wake the
// runtime's monitor thread.
type kernelAlarm struct {
	file *os.File
	conn syscall.RawConn
	rung func(fd uintptr) bool // bound once, so that waiting allocates nothing

	mu    sync.Mutex
	fd    int       // -1 once closed
	due   time.Time // zero unless set
	armed time.Time // when the timerfd expires, which is no later
}

// newKernelAlarm returns nil if the kernel refuses.
func newKernelAlarm() Alarm {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil
	}
	a := &kernelAlarm{file: os.NewFile(uintptr(fd), "alarm"), fd: fd}
	// Only a file that the poller took accepts a deadline.
	a.conn, err = a.file.SyscallConn()
	if err != nil || a.file.SetDeadline(time.Time{}) != nil {
		a.Close()
		return nil
	}
	// The poller reports each expiry whether or not the last was read, so the clock saves reading any.
	a.rung = func(uintptr) bool {
		a.mu.Lock()
		defer a.mu.Unlock()
		switch now := time.Now(); {
		case a.due.IsZero(), now.Before(a.armed):
		case now.Before(a.due):
			a.arm(now)
		default:
			a.due = time.Time{}
			return true
		}
		return false
	}
	return a
}

// Set leaves the timerfd alone while that has over half of d to run, so that a timeout which is postponed
// by each packet seldom costs a system call.
func (a *kernelAlarm) Set(d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	a.due = now.Add(d)
	if left := a.armed.Sub(now); left > d || left < max(d/2, minLead) {
		a.arm(now)
	}
}

func (a *kernelAlarm) arm(now time.Time) {
	a.armed = a.due
	if a.fd >= 0 {
		// Zero would disarm it, and seconds may have only 32 bits.
		setting := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(min(max(a.due.Sub(now), 1), 1<<30*time.Second)))}
		_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(a.fd), 0, uintptr(unsafe.Pointer(&setting)), 0, 0, 0)
	}
}

func (a *kernelAlarm) Wait() bool { return a.conn.Read(a.rung) == nil }

func (a *kernelAlarm) Close() {
	a.mu.Lock()
	a.fd = -1
	a.mu.Unlock()
	_ = a.file.Close()
}
