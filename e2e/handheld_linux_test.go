//go:build full

package e2e

import (
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"sidecast/internal/must"
)

// denyNetlink has the kernel refuse netlink sockets to this thread and to what it starts, as Android does to an app.
// The thread stays with the calling goroutine, and ends with it.
func denyNetlink() error {
	runtime.LockOSThread()
	// These are offsets in struct seccomp_data, on a little-endian machine.
	const callNumber, firstArgument = 0, 16
	const load, equals, give = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ, unix.BPF_RET
	filter := []unix.SockFilter{
		{Code: load, K: callNumber}, {Code: equals, K: unix.SYS_SOCKET, Jf: 3},
		{Code: load, K: firstArgument}, {Code: equals, K: unix.AF_NETLINK, Jf: 1},
		{Code: give, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EACCES)},
		{Code: give, K: unix.SECCOMP_RET_ALLOW},
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	_, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(program)))
	if errno != 0 {
		return errno
	}
	return nil
}

func TestFullAHandheldThatMayNotListInterfacesFollowsANewAddress(t *testing.T) {
	t.Parallel()
	f := newField(t, 2)
	drone, phone := f.start("drone", liveCamera()...), f.member("phone")
	denied := func(args ...string) *exec.Cmd {
		return exec.Command("nsenter", append([]string{"--net=/run/netns/" + phone.host.Namespace}, args...)...)
	}
	t.Run("start", func(t *testing.T) { // in a goroutine of its own
		must.Succeed(t, denyNetlink())
		if said, _ := denied("ip", "address").CombinedOutput(); !strings.Contains(string(said), "Permission denied") {
			t.Errorf("the listing is not denied: %s", said)
		}
		phone.launch(denied(append([]string{binary}, phone.arguments("--iface", "radio0")...)...))
	})
	f.meet()
	id := phone.do("pull", "drone")
	phone.sees(id, 10)
	must.Succeed(t, phone.host.IP("addr del "+phone.host.Address+"/24 dev radio0", "addr add 10.77.0.100/24 dev radio0"))
	drone.prints("10.77.0.100", "peers")
	phone.sees(id, 30)
}
