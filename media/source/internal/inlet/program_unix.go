//go:build unix

package inlet

import (
	"os"
	"os/exec"
	"syscall"
)

// isolate gives a program a process group, so that a script's children stop with it.
func isolate(command *exec.Cmd) { command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }

func signal(process *os.Process, force bool) {
	sig := syscall.SIGTERM
	if force {
		sig = syscall.SIGKILL
	}
	_ = syscall.Kill(-process.Pid, sig) // the group may be gone already
}
