package udp

import (
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/alarm"
)

// hold is Hold for a socket whose datagrams would otherwise each wake the runtime's poller meanwhile.
func (s *socket) hold(d time.Duration) {
	s.sleepMuted(d)
	s.mute(false)
}

// sleepMuted returns early if the socket is closed.
func (s *socket) sleepMuted(d time.Duration) {
	s.mu.Lock()
	if s.sleep == nil && s.fd >= 0 {
		s.sleep = alarm.New()
	}
	sleep := s.sleep
	s.mu.Unlock()
	if sleep != nil {
		s.mute(true)
		sleep.Set(d)
		sleep.Wait()
	}
}

func (s *socket) mute(muted bool) {
	if muted == s.muted {
		return
	}
	s.muted = muted
	_ = s.conn.Control(func(watcher uintptr) {
		event := unix.EpollEvent{Events: unix.EPOLLIN}
		if muted {
			event.Events = 0
		}
		_ = unix.EpollCtl(int(watcher), unix.EPOLL_CTL_MOD, s.descriptor, &event)
	})
}
