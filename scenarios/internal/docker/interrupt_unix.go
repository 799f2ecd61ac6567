//go:build unix

package docker

import (
	"os/exec"
	"syscall"
)

// ignoreInterrupt keeps the terminal's Ctrl-C from a child, which the lab then ends in good order.
func ignoreInterrupt(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }
