package docker

import (
	"os/exec"
	"syscall"
)

// ignoreInterrupt keeps the console's Ctrl-C from a child, which the lab then ends in good order.
func ignoreInterrupt(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}
