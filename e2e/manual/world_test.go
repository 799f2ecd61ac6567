//go:build full

package manual

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"sidecast/internal/manual"
	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

// patience bounds a command. It is long because it proves nothing.
const patience = 4 * time.Minute

// world is the machines of one example: network namespaces on one link, each with a home folder.
type world struct {
	t         *testing.T
	dir       string
	env       []string
	hosts     map[string]testnet.Host
	terminals []*terminal
}

// terminal is a command of the page, which runs on a pseudo-terminal.
type terminal struct {
	text, log string
	keys      io.Writer
	done      chan struct{}
	err       error
}

func newWorld(t *testing.T, env []string) *world {
	// The path is short, since it leads to Unix sockets, and open, since VLC refuses to run as root.
	w := &world{t: t, dir: must.Get(os.MkdirTemp("", "manual"))(t), hosts: map[string]testnet.Host{}}
	t.Cleanup(func() { _ = os.RemoveAll(w.dir) })
	must.Succeed(t, os.Chmod(w.dir, 0o755))
	network := must.Get(testnet.New(len(manual.Hosts)))(t)
	t.Cleanup(network.Close)
	t.Cleanup(w.close)
	w.env = append(slices.Clone(env), "WORLD="+w.dir, "COMPOSE_PROJECT_NAME=sidecast-"+filepath.Base(w.dir))
	for i, name := range manual.Hosts {
		host := network.Hosts[i]
		w.hosts[name], w.env = host, append(w.env, "NETNS_"+name+"="+host.Namespace)
		must.Succeed(t, host.IP("link set "+testnet.Interface+" down", "link set "+testnet.Interface+" name wlan0 up"))
		must.Succeed(t, os.MkdirAll(filepath.Join(w.dir, name), 0o755))
	}
	return w
}

// shell prepares a line for a host. testdata/session keeps its folder and variables for the next.
func (w *world) shell(host, line string, args ...string) *exec.Cmd {
	cmd := w.hosts[host].Command(args[0], args[1:]...)
	cmd.Dir = filepath.Join(w.dir, host)
	cmd.Env = append(slices.Clone(w.env), "HOME="+cmd.Dir, "LINE="+line)
	if len(w.terminals) > 0 {
		cmd.Env = append(cmd.Env, "OUTPUT="+w.terminals[len(w.terminals)-1].log)
	}
	return cmd
}

// try runs a line of a mark, which may use the helpers.
func (w *world) try(host, line string) error {
	limit := fmt.Sprint(patience.Seconds())
	cmd := w.shell(host, line, "timeout", limit, "bash", "-c", `. "$TESTDATA/helpers.sh" && . "$TESTDATA/session"`)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("the mark's %q: %w\n%s", line, err, out)
	}
	return nil
}

func (w *world) hidden(host string, lines ...string) {
	for _, line := range lines {
		must.Succeed(w.t, w.try(host, line))
	}
}

func (w *world) open(c manual.Command) *terminal {
	name := fmt.Sprintf("%02d-%s.log", len(w.terminals)+1, c.Host)
	term := &terminal{text: c.Text, log: filepath.Join(w.dir, name), done: make(chan struct{})}
	log := must.Get(os.Create(term.log))(w.t)
	defer log.Close()
	cmd := w.shell(c.Host, c.Text, "script", "--quiet", "--return", "--command", `. "$TESTDATA/session"`, "/dev/null")
	term.keys, cmd.Stdout, cmd.Stderr = must.Get(cmd.StdinPipe())(w.t), log, log
	must.Succeed(w.t, cmd.Start())
	go func() {
		term.err = cmd.Wait()
		close(term.done)
	}()
	w.terminals = append(w.terminals, term)
	return term
}

func (term *terminal) output() string {
	text, _ := os.ReadFile(term.log)
	return string(text)
}

func (term *terminal) ended() bool {
	select {
	case <-term.done:
		return true
	default:
		return false
	}
}

func (term *terminal) wait(limit time.Duration) {
	select {
	case <-term.done:
	case <-time.After(limit):
	}
}

// enter types a command, and waits until it has ended or has shown that it works. If it ends well but does not
// print what the page shows, it is typed again, as a reader would who had been too quick.
func (w *world) enter(c manual.Command) {
	if c.Until == "" && strings.HasPrefix(c.Text, "sidecast run ") {
		c.Until = "printed 'node started'"
	}
	var term *terminal
	var problem error
	err := testnet.Until(func() bool {
		if term == nil || c.Until == "" {
			term = w.open(c)
		}
		if c.Until == "" {
			term.wait(patience)
			if !term.ended() {
				w.t.Fatalf("%q does not end; if it should not, give the mark an until line", c.Text)
			}
		} else {
			problem = w.try(c.Host, c.Until)
		}
		w.checkTerminals()
		if line := c.Missing(term.output()); line != "" {
			problem = fmt.Errorf("it has not printed %q", line)
			return false
		}
		return problem == nil || c.Until == ""
	})
	if err != nil {
		w.t.Fatalf("%q: %v: %v", c.Text, err, problem)
	}
}

func (w *world) checkTerminals() {
	for _, term := range w.terminals {
		if term.ended() && term.err != nil {
			w.t.Fatalf("%q: %v\n%s", term.text, term.err, tail(term.output()))
		}
	}
}

func tail(text string) string { return text[max(0, len(text)-3000):] }

// close presses Ctrl-C in each terminal, so that the lab removes its containers, and kills all else on the hosts.
func (w *world) close() {
	if w.t.Failed() {
		logs, _ := filepath.Glob(filepath.Join(w.dir, "*.log"))
		for _, log := range logs[max(0, len(logs)-12):] {
			w.t.Logf("%s:\n%s", filepath.Base(log), tail((&terminal{log: log}).output()))
		}
	}
	for _, term := range w.terminals {
		_, _ = term.keys.Write([]byte{3})
	}
	for _, term := range w.terminals {
		term.wait(15 * time.Second)
	}
	for _, host := range w.hosts {
		pids, _ := testnet.Output(exec.Command("ip", "netns", "pids", host.Namespace))
		for _, pid := range strings.Fields(pids) {
			_ = syscall.Kill(must.Get(strconv.Atoi(pid))(w.t), syscall.SIGKILL)
		}
	}
}
