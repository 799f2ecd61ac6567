package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sidecast/internal/alarm"
	"sidecast/internal/testnet"
)

const (
	group = "all"
	// roleVariable makes this program a probe or a source of junk.
	roleVariable = "SIDECAST_BENCH_ROLE"
)

// rig is one row's network and processes.
type rig struct {
	*bench
	dir      string
	hosts    []testnet.Host
	cleanups []func()
}

func (r *rig) close() {
	for _, cleanup := range slices.Backward(r.cleanups) {
		cleanup()
	}
}

func name(host int) string { return fmt.Sprint("n", host) }

// build makes the hosts, and a credential for each.
func (r *rig) build(hosts int) error {
	network, err := testnet.New(hosts)
	if err != nil {
		return err
	}
	r.hosts, r.cleanups = network.Hosts, append(r.cleanups, network.Close)
	team := filepath.Join(r.dir, "team")
	_, err = testnet.Output(exec.Command(r.binary, "team", "init", team))
	for i := 0; i < hosts && err == nil; i++ {
		_, err = testnet.Output(exec.Command(r.binary, "team", "add", team, name(i), "--groups", group))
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

// node starts the product, or a probe, on a host. It offers the source if there is one, and records
// otherwise.
func (r *rig) node(host int, source string, probe bool) (*testnet.Node, error) {
	args := []string{"--cred", filepath.Join(r.dir, "team", name(host)+".cred"), "--iface", testnet.Interface}
	if source != "" {
		args = append(args, "--source", "cam="+source)
	} else {
		args = append(args, "--record", r.recordings(host))
	}
	cmd := r.hosts[host].Command(r.binary, append([]string{"run"}, args...)...)
	if probe {
		cmd = r.hosts[host].Command(r.self, args...)
		cmd.Env = append(os.Environ(), roleVariable+"=probe")
	}
	n, err := testnet.Launch(cmd, filepath.Join(r.dir, name(host)))
	if err == nil {
		r.cleanups = append(r.cleanups, n.Kill)
	}
	return n, err
}

// team starts a sender and its receivers on the first hosts, and waits until they know one another.
func (r *rig) team(size int, source string, probe bool) (nodes []*testnet.Node, err error) {
	for i := range size {
		n, err := r.node(i, source, probe)
		if err != nil {
			return nil, err
		}
		nodes, source = append(nodes, n), ""
	}
	return nodes, testnet.Meet(nodes...)
}

// process is another program on a host.
type process struct {
	*os.Process
	exited chan struct{}
}

// start runs a program, with its messages in a log beside the recordings.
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
	p := &process{cmd.Process, make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
	r.cleanups = append(r.cleanups, func() { p.end(0) })
	return p, nil
}

func (r *rig) command(host int, line string) *exec.Cmd {
	words := strings.Fields(line)
	return r.hosts[host].Command(words[0], words[1:]...)
}

// end gives the process time to exit by itself, then interrupts it, and then kills it.
func (p *process) end(patience time.Duration) {
	for _, signal := range []os.Signal{os.Interrupt, os.Kill} {
		select {
		case <-p.exited:
			return
		case <-time.After(patience):
			_ = p.Signal(signal)
			patience = 3 * time.Second
		}
	}
	<-p.exited
}

func (r *rig) sleep(d time.Duration) error {
	alarm.Sleep(r.ctx, d)
	return r.ctx.Err()
}

// clip is a test video.
type clip struct {
	path     string
	size     float64
	pictures []string // decoded on first use
}

// clip makes a video once. Its path is also good relative to a rig's folder, as ../NAME.
func (b *bench) clip(name string, create func(path string) error) (*clip, error) {
	if b.clips[name] == nil {
		path := filepath.Join(b.dir, name)
		if err := create(path); err != nil {
			return nil, err
		}
		info, err := os.Stat(path)
		if err != nil {
			return nil, err
		}
		b.clips[name] = &clip{path: path, size: float64(info.Size())}
	}
	return b.clips[name], nil
}

func (b *bench) reference() (*clip, error) {
	return b.clip("reference.mp4", func(path string) error { return testnet.MakeClip(path, b.seconds, 60) })
}

// intact is the percentage of the clip's pictures that decode bit for bit from each file.
func (c *clip) intact(files []string) (percentages []float64, err error) {
	if c.pictures == nil {
		if c.pictures, err = testnet.Pictures(c.path); err != nil {
			return nil, err
		}
	}
	for _, file := range files {
		received, _ := testnet.Pictures(file) // what a damaged file does yield still counts
		intact, _ := testnet.Intact(c.pictures, received)
		percentages = append(percentages, 100*float64(intact)/float64(len(c.pictures)))
	}
	return percentages, nil
}
