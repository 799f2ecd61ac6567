//go:build !unix

package inlet

import (
	"os"
	"os/exec"
)

func isolate(*exec.Cmd) {}

func signal(process *os.Process, _ bool) { _ = process.Kill() }
