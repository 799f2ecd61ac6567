package testnet

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

// patience bounds every wait in this package. It is long because it proves nothing.
const patience = time.Minute

// Build returns the path of a static sidecast binary: the one in SIDECAST_BINARY, or one that it
// builds in dir.
func Build(dir string) (string, error) {
	if path := os.Getenv("SIDECAST_BINARY"); path != "" {
		return filepath.Abs(path)
	}
	path := filepath.Join(dir, "sidecast")
	cmd := exec.Command("go", "build", "-o", path, "sidecast/cmd/sidecast")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	_, err := Output(cmd)
	return path, err
}

// Node is a "sidecast run" process. It is asked through a command line, so it may be of any release.
type Node struct {
	// State is its folder. Its log is node.log there.
	State   string
	Process *os.Process
	binary  string
	exited  chan struct{}
	err     error
}

// Launch starts a "sidecast run" command on a state folder, which it adds to the arguments, and
// waits until it answers the binary's commands. The caller stops or kills the node.
func Launch(cmd *exec.Cmd, binary, state string) (*Node, error) {
	if err := os.MkdirAll(state, 0o700); err != nil {
		return nil, err
	}
	log, err := os.OpenFile(filepath.Join(state, "node.log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Args, cmd.Stderr = append(cmd.Args, "--state", state), log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	n := &Node{State: state, Process: cmd.Process, binary: binary, exited: make(chan struct{})}
	go func() {
		n.err = cmd.Wait()
		close(n.exited)
	}()
	err = Until(func() bool {
		_, err := n.ask("peers") // "status" fails while the node waits for its link
		return err == nil || n.Exited()
	})
	if err != nil || n.Exited() {
		n.Kill()
		return nil, fmt.Errorf("the node did not start: %s", n.Log())
	}
	return n, nil
}

func (n *Node) ask(command string) (string, error) {
	return Output(exec.Command(n.binary, command, "--json", "--state", n.State))
}

// Exited reports whether the process is gone.
func (n *Node) Exited() bool {
	select {
	case <-n.exited:
		return true
	default:
		return false
	}
}

// Log returns what the node has logged.
func (n *Node) Log() string {
	text, _ := os.ReadFile(filepath.Join(n.State, "node.log"))
	return string(text)
}

// Stop sends SIGTERM and returns how the process exited.
func (n *Node) Stop() error {
	_ = n.Process.Signal(syscall.SIGTERM)
	defer time.AfterFunc(patience, func() { _ = n.Process.Signal(syscall.SIGQUIT) }).Stop()
	<-n.exited
	return n.err
}

// Kill is kill -9.
func (n *Node) Kill() {
	_ = n.Process.Kill()
	<-n.exited
}

// Meet waits until each node lists all the others.
func Meet(nodes ...*Node) error {
	for _, n := range nodes {
		if err := Until(func() bool {
			var peers []json.RawMessage
			listing, _ := n.ask("peers")
			return json.Unmarshal([]byte(listing), &peers) == nil && len(peers) >= len(nodes)-1
		}); err != nil {
			return fmt.Errorf("the node in %s has not found the others: %w", n.State, err)
		}
	}
	return nil
}

// Until polls a condition until it holds. The interval is a tenth of the time so far, from 10 to 100 ms.
func Until(holds func() bool) error {
	for began := time.Now(); !holds(); {
		waited := time.Since(began)
		if waited > patience {
			return fmt.Errorf("still not so after %v", patience)
		}
		time.Sleep(min(max(waited/10, 10*time.Millisecond), 100*time.Millisecond))
	}
	return nil
}
