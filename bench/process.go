package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"

	"sidecast/internal/testnet"
)

// process is another program on a host.
type process struct {
	*os.Process
	log    string
	exited chan struct{}
}

// start runs a program until the rig closes, with its messages in a log in the rig's folder.
func (r *rig) start(cmd *exec.Cmd) (*process, error) {
	log, err := os.CreateTemp(r.dir, "*.log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Dir, cmd.Stdout, cmd.Stderr = r.dir, log, log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{cmd.Process, log.Name(), make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
	r.cleanups = append(r.cleanups, func() {
		_ = p.Kill()
		<-p.exited
	})
	return p, nil
}

// startAndWait runs a command line on a host, and waits until it has printed some text.
func (r *rig) startAndWait(host int, line, ready string) (*process, error) {
	words := strings.Fields(line)
	p, err := r.start(r.hosts[host].Command(words[0], words[1:]...))
	if err != nil {
		return nil, err
	}
	var printed []byte
	isReady := func() bool { return strings.Contains(string(printed), ready) }
	_ = testnet.Until(func() bool {
		printed, _ = os.ReadFile(p.log)
		select {
		case <-p.exited:
			return true
		default:
			return isReady() || r.ctx.Err() != nil
		}
	})
	if !isReady() {
		printed, _ = os.ReadFile(p.log)
		return nil, fmt.Errorf("%s is not ready; scripts/prerequisites bench installs it: %s", words[0], printed)
	}
	return p, nil
}
