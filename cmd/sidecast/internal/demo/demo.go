// Package demo runs three real nodes on loopback, narrates what they do and checks what arrived.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/clip"
	"sidecast/internal/pictures"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

const (
	group = "rescue"
	// timeout stops a demo that is stuck. One that works takes about 7 s.
	timeout = time.Minute
)

var names = []string{"drone", "alice", "bob"}

// Options vary the demo.
type Options struct {
	// Dir is where the demo makes its folder. The default is the system's temporary folder.
	Dir string
	// Console keeps the nodes running until the context ends, each with a console, and plays no script.
	Console bool
}

type demo struct {
	dir, clip string
	began     time.Time
	nodes     map[string]*control.Client

	mu      sync.Mutex
	out     io.Writer
	printed map[string]uint64 // the last event of each node that has been narrated
}

// Run plays the demo to its end.
func Run(ctx context.Context, out io.Writer, options Options) error {
	dir, err := makeFolder(options.Dir)
	if err != nil {
		return fmt.Errorf("cannot make the demo's folder (%w); choose another place with --out", err)
	}
	d := &demo{
		dir: dir, clip: filepath.Join(dir, "clip.mp4"), began: time.Now(), out: out,
		nodes: map[string]*control.Client{}, printed: map[string]uint64{},
	}
	d.say("Three nodes of one team start on loopback. There is no server: they find each other.")
	stop, err := d.start(options.Console)
	defer stop()
	if err != nil {
		return err
	}
	if options.Console {
		return d.standBy(ctx)
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err = d.play(limited)
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("the demo is stuck; check that no firewall drops UDP on loopback")
	}
	return err
}

func makeFolder(parent string) (string, error) {
	if parent != "" {
		if err := os.MkdirAll(parent, 0o755); err != nil {
			return "", err
		}
	}
	dir, err := os.MkdirTemp(parent, "sidecast-demo-")
	if err != nil {
		return "", err
	}
	return dir, os.WriteFile(filepath.Join(dir, "clip.mp4"), clip.MP4(), 0o644)
}

func loopback() (string, error) {
	interfaces, err := udp.System().Interfaces()
	if i := slices.IndexFunc(interfaces, func(i udp.Interface) bool { return i.Loopback }); i >= 0 {
		return interfaces[i].Name, nil
	}
	return "", errors.Join(errors.New("there is no loopback interface to run the demo on"), err)
}

// start runs the nodes. stop is valid even with an error.
func (d *demo) start(consoles bool) (stop func(), err error) {
	var running []*agent.Node
	var equipment []func()
	stop = func() {
		for _, node := range running {
			_ = node.Close()
		}
		for _, unequip := range equipment {
			unequip()
		}
	}
	iface, err := loopback()
	if err != nil {
		return stop, err
	}
	teamDir := filepath.Join(d.dir, "demo")
	if err := team.Init(teamDir, team.Options{}); err != nil {
		return stop, err
	}
	for _, name := range names {
		config := agent.Config{
			State: filepath.Join(d.dir, "state", name), Interfaces: []string{iface}, Record: filepath.Join(d.dir, name),
		}
		config.Cred, err = team.Add(teamDir, name, team.Grants{Groups: []string{group}, Rights: []string{"all"}})
		if err != nil {
			return stop, err
		}
		if name == "drone" {
			config.Sources, config.Record = []string{"cam=" + d.clip}, ""
		}
		if consoles {
			unequip, err := d.equip(name, &config)
			if err != nil {
				return stop, err
			}
			equipment = append(equipment, unequip)
		}
		node, err := agent.Start(config)
		if err != nil {
			return stop, err
		}
		running, d.nodes[name] = append(running, node), control.NewClient(config.State)
	}
	return stop, nil
}

// narrateAll prints every node's events until hush is called.
func (d *demo) narrateAll(ctx context.Context) (hush func()) {
	var narrators sync.WaitGroup
	ctx, cancel := context.WithCancel(ctx)
	for _, name := range names {
		narrators.Go(func() { _ = d.nodes[name].Events(ctx, 0, true, func(e control.Event) { d.narrate(name, e) }) })
	}
	return func() {
		cancel()
		narrators.Wait()
	}
}

func (d *demo) play(ctx context.Context) error {
	defer d.narrateAll(ctx)()
	if err := d.meet(ctx); err != nil {
		return err
	}

	d.say("\nThe drone pushes its camera to alice.\n  $ sidecast push --to alice")
	call, err := d.nodes["drone"].Push(ctx, control.PushRequest{To: "alice"})
	if err == nil {
		err = d.check(ctx, call.ID, "alice")
	}
	if err != nil {
		return err
	}

	d.say("\nbob pulls the drone's camera to the whole group, as one multicast stream.\n" +
		"  $ sidecast pull --from drone --group " + group)
	call, err = d.nodes["bob"].Pull(ctx, control.PullRequest{From: "drone", Group: group})
	if err == nil {
		err = d.check(ctx, call.ID, "alice", "bob")
	}
	if err == nil {
		d.say("\nEvery picture arrived. The recordings are in " + d.dir)
	}
	return err
}

// meet waits until each node has found the others.
func (d *demo) meet(ctx context.Context) error {
	for _, name := range names {
		for {
			peers, err := d.nodes[name].Peers(ctx)
			if err != nil {
				return err
			}
			if len(peers) == len(names)-1 {
				break
			}
			time.Sleep(10 * time.Millisecond)
		}
	}
	return d.catchUp(ctx)
}

func (d *demo) say(text string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	fmt.Fprintln(d.out, text)
}

func (d *demo) narrate(name string, e control.Event) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if e.Seq > d.printed[name] && e.Type != control.EventPosition {
		d.printed[name] = e.Seq
		fmt.Fprintf(d.out, "  %5.2fs  %-5s  %s\n", e.Time.Sub(d.began).Seconds(), name, e.Text)
	}
}

// catchUp narrates what has happened so far, so that it comes before the next heading.
func (d *demo) catchUp(ctx context.Context) error {
	for _, name := range names {
		if err := d.nodes[name].Events(ctx, 0, false, func(e control.Event) { d.narrate(name, e) }); err != nil {
			return err
		}
	}
	return nil
}

// check waits for a call to end, and compares each receiver's recording with the clip.
func (d *demo) check(ctx context.Context, id string, receivers ...string) error {
	ended := map[string]control.Call{}
	for _, name := range append([]string{"drone"}, receivers...) {
		call, err := d.nodes[name].Wait(ctx, id)
		if err != nil {
			return err
		}
		ended[name] = call
		if call.Failed {
			return errors.New(call.Detail)
		}
	}
	if err := d.catchUp(ctx); err != nil {
		return err
	}
	for _, name := range receivers {
		intact, sent, err := pictures.Intact(d.clip, ended[name].File)
		if err != nil {
			return err
		}
		d.say(fmt.Sprintf("  %s has %d of %d pictures intact in %s", name, intact, sent, ended[name].File))
		if intact != sent {
			return fmt.Errorf("pictures were lost on the way to %s; check that the machine is not overloaded", name)
		}
	}
	return nil
}
