// Command bench measures Sidecast beside SRT and GStreamer, with real processes on sealed hosts, and prints the figures
// of docs/performance.md. It needs Linux, root and what "scripts/prerequisites bench" installs. A missed target is
// reported, and is not an error.
//
//	go run ./bench [-seconds N] [-runs N] [-peers=false] [-soak 10m] [-keep DIR] [ROW...]
//
// A name such as wifi stands for all rows that begin with it and a hyphen.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"sidecast/internal/testnet"
)

// bench is what all rows share.
type bench struct {
	ctx               context.Context
	dir, binary, self string
	seconds, runs     int // zero leaves them to the row
	peers             bool
	soak              time.Duration
	clips             map[string]*clip
	// decoded has the checksums of each stream that a viewer got, since many get the same.
	decoded map[pictureID][]string
	// checked has the other tools that are known to be set up right.
	checked map[peer]bool
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	switch role := os.Getenv(roleVariable); role {
	case "probe":
		err = runProbe(ctx)
	case "junk":
		err = runJunk(ctx)
	default:
		err = run(ctx)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	b := &bench{ctx: ctx, clips: map[string]*clip{}, decoded: map[pictureID][]string{}, checked: map[peer]bool{}}
	flag.IntVar(&b.seconds, "seconds", 0, "how much video is measured in a run (default: the row's own)")
	flag.IntVar(&b.runs, "runs", 0, "how often a tool runs in the rows that compare tools (default: the row's own)")
	flag.BoolVar(&b.peers, "peers", true, "run the other tools in the wifi, adapt, relay and cpu rows")
	flag.DurationVar(&b.soak, "soak", 10*time.Minute, "how long memory is watched")
	flag.StringVar(&b.dir, "keep", "", "a folder in which to keep the clips, logs and recordings")
	flag.Parse()
	chosen, err := choose(flag.Args())
	if err != nil {
		return err
	}
	if b.seconds < 0 || b.runs < 0 {
		return errors.New("-seconds and -runs cannot be negative")
	}
	if b.dir == "" {
		b.dir, err = os.MkdirTemp("", "bench")
		if err != nil {
			return err
		}
		defer os.RemoveAll(b.dir)
	}
	if err := b.prepare(); err != nil {
		return err
	}
	fmt.Print("| Case | Figure | Measured | Target | Load |\n|---|---|---|---|---|\n")
	for _, r := range chosen {
		if ctx.Err() == nil {
			err = errors.Join(err, b.measure(r))
		}
	}
	return errors.Join(err, ctx.Err())
}

// prepare makes the folder and finds the programs.
func (b *bench) prepare() (err error) {
	b.dir, err = filepath.Abs(b.dir)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(b.dir, 0o700); err != nil {
		return err
	}
	b.self, err = os.Executable()
	if err != nil {
		return err
	}
	b.binary, err = testnet.Build(b.dir)
	return err
}

// measure prints a row. One that fails may still have figures.
func (b *bench) measure(r row) error {
	rig, err := b.newRig(r.name)
	if err != nil {
		return err
	}
	defer rig.close()
	figures, err := r.run(rig)
	if err != nil {
		err = fmt.Errorf("%s: %w", r.name, err)
		if len(figures) == 0 {
			figures = []figure{note("", "failed")}
		}
	}
	text, _ := os.ReadFile("/proc/loadavg")
	load, _, _ := strings.Cut(string(text), " ")
	for _, f := range figures {
		if f.target != "" && !f.met {
			f.target += ", **missed**"
		}
		fmt.Printf("| %s | %s | %s | %s | %s |\n", r.title, f.what, f.measured, f.target, load)
		r.title, load = "", ""
	}
	return err
}
