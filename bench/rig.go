package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/alarm"
	"sidecast/internal/testnet"
)

const (
	group = "all"
	// roleVariable makes this program a probe or a source of junk.
	roleVariable = "SIDECAST_BENCH_ROLE"
)

// rig is one run's network and processes.
type rig struct {
	*bench
	dir      string
	hosts    []testnet.Host
	cleanups []func()
}

// newRig makes a rig with a folder of its own. The caller closes it.
func (b *bench) newRig(name string) (*rig, error) {
	dir, err := os.MkdirTemp(b.dir, name+"-")
	return &rig{bench: b, dir: dir}, err
}

func (r *rig) close() {
	for _, cleanup := range slices.Backward(r.cleanups) {
		cleanup()
	}
	r.cleanups = nil
}

func name(host int) string { return fmt.Sprint("n", host) }

// build makes hosts on a bridge, and a credential for each.
func (r *rig) build(hosts int) error {
	if err := r.bridge(hosts); err != nil {
		return err
	}
	return r.provision()
}

func (r *rig) bridge(hosts int) error {
	network, err := testnet.New(hosts)
	if err == nil {
		r.hosts, r.cleanups = network.Hosts, append(r.cleanups, network.Close)
	}
	return err
}

func (r *rig) provision() error {
	team := filepath.Join(r.dir, "team")
	_, err := testnet.Output(exec.Command(r.binary, "team", "init", team))
	for i := 0; i < len(r.hosts) && err == nil; i++ {
		_, err = testnet.Output(exec.Command(r.binary, "team", "add", team, name(i), "--groups", group, "--rights", "all"))
	}
	return err
}

func (r *rig) setLoss(percent int) error {
	for _, host := range r.hosts {
		if err := host.SetLoss(percent); err != nil {
			return err
		}
	}
	return nil
}

// sent is the bytes that all hosts have put on the link.
func (r *rig) sent() (total int64, err error) {
	for _, host := range r.hosts {
		bytes, err := host.Sent()
		if err != nil {
			return 0, err
		}
		total += bytes
	}
	return total, nil
}

func (r *rig) recordings(host int) string { return filepath.Join(r.dir, name(host)+"-recordings") }

// node is a running member.
type node struct {
	*testnet.Node
	*control.Client
}

// node starts a member that offers the source if there is one, and records otherwise.
func (r *rig) node(host int, source string, probe bool) (*node, error) {
	if source != "" {
		return r.launch(host, probe, "--source", "cam="+source)
	}
	return r.launch(host, probe, "--record", r.recordings(host))
}

// launch starts the product, or a probe, on a host.
func (r *rig) launch(host int, probe bool, flags ...string) (*node, error) {
	cred := filepath.Join(r.dir, "team", name(host)+".cred")
	args := append([]string{"--cred", cred, "--iface", testnet.Interface}, flags...)
	cmd := r.hosts[host].Command(r.binary, append([]string{"run"}, args...)...)
	if probe {
		cmd = r.hosts[host].Command(r.self, args...)
		cmd.Env = append(os.Environ(), roleVariable+"=probe")
	}
	n, err := testnet.Launch(cmd, r.binary, filepath.Join(r.dir, name(host)))
	if err != nil {
		return nil, err
	}
	r.cleanups = append(r.cleanups, n.Kill)
	return &node{n, control.NewClient(n.State)}, nil
}

func meet(nodes []*node) error {
	var processes []*testnet.Node
	for _, n := range nodes {
		processes = append(processes, n.Node)
	}
	return testnet.Meet(processes...)
}

// team starts a sender and its receivers on the first hosts, and waits until they know one another.
func (r *rig) team(size int, source string, probe bool) (nodes []*node, err error) {
	for i := range size {
		n, err := r.node(i, source, probe)
		if err != nil {
			return nil, err
		}
		nodes, source = append(nodes, n), ""
	}
	return nodes, meet(nodes)
}

func (r *rig) sleep(d time.Duration) error {
	alarm.Sleep(r.ctx, d)
	return r.ctx.Err()
}
