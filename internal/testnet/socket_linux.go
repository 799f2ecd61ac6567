package testnet

import (
	"net"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// ListenLoopback opens a UDP socket on the host's loopback interface, for this process to use. Port 0 takes any.
func (h Host) ListenLoopback(port int) (conn *net.UDPConn, err error) {
	namespace, err := os.Open("/run/netns/" + h.Namespace)
	if err != nil {
		return nil, err
	}
	defer namespace.Close()
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine and runs nothing else in there
		err = unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)
		if err == nil {
			conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
		}
	}()
	<-done
	return conn, err
}
