// Command bench measures Sidecast beside GStreamer and ffmpeg, with real processes on sealed hosts,
// and prints the tables of docs/performance.md. It needs Linux, root, iproute2, nftables, ffmpeg and
// GStreamer. A missed target is reported, and is not an error.
//
//	go run ./bench [-seconds 20] [-soak 10m] [-keep DIR] [ROW...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"sidecast/internal/testnet"
)

// figure is one line of the table.
type figure struct {
	what, measured, target string
	met                    bool
}

func atMost(what, format string, measured, most float64) figure {
	return figure{what, fmt.Sprintf(format, measured), "at most " + fmt.Sprintf(format, most), measured <= most}
}

func atLeast(what, format string, measured, least float64) figure {
	return figure{what, fmt.Sprintf(format, measured), "at least " + fmt.Sprintf(format, least), measured >= least}
}

func note(what, format string, values ...any) figure {
	return figure{what: what, measured: fmt.Sprintf(format, values...)}
}

type row struct {
	name, title string
	run         func(*rig) ([]figure, error)
}

var rows = []row{
	{"three", "3 receivers, no loss", delivery{receivers: 3, intact: 100, bytes: 1.15}.run},
	{"clean", "8 receivers, no loss", delivery{receivers: 8, intact: 100, bytes: 1.15, percentile: 95, delay: 10}.run},
	{"loss5", "8 receivers, 5% loss", delivery{receivers: 8, loss: 5, intact: 100, bytes: 1.35, percentile: 99}.run},
	{"loss20", "8 receivers, 20% loss", delivery{receivers: 8, loss: 20, intact: 99, bytes: 1.75, percentile: 99, delay: 200}.run},
	{"sidecast", "Sidecast, 3 receivers, 20% loss", delivery{receivers: peerReceivers, loss: peerLoss, percentile: 99}.run},
	{"srtp", "GStreamer SRTP multicast, the same", srtpPeer.run},
	{"rist", "GStreamer RIST multicast, 200 ms, the same", ristPeer.run},
	{"srt", "ffmpeg SRT to each, 120 ms, the same", srtPeer.run},
	{"bursts", "8 receivers, 10% loss in bursts of 5, 40 ms round trip (lab)", lab{scenario: "burst-loss", intact: 98}.run},
	{"fifty", "50 receivers, 10% loss (lab)", lab{scenario: "lossy-swarm", intact: 99, feedback: 10}.run},
	{"setup", "Call set-up at 20% loss", setUp},
	{"first", "First picture", firstPicture},
	{"late", "Late join, 10 s between keyframes", lateJoin},
	{"junk", "20,000 junk datagrams a second", delivery{receivers: 3, junk: true, intact: 99, percentile: 99}.run},
	{"fade", "No packet for 10 s", fade.run},
	{"down", "Interface down for 10 s", linkDown.run},
	{"down6", "Interface down for 10 s, IPv6 link-local only", linkDownV6.run},
	{"address", "No address for 10 s, then another", newAddress.run},
	{"revoke", "Revocation among 12 nodes, 20% loss", revocation},
	{"cpu2", "Sender CPU at 2 Mbit/s", processor{megabits: 2, ratio: 1}.run},
	{"cpu50", "Sender CPU at 50 Mbit/s", processor{megabits: 50, ratio: 0.5}.run},
	{"memory", "Memory with one stream", memory},
}

// bench is what all rows share.
type bench struct {
	ctx               context.Context
	dir, binary, self string
	seconds           int
	soak              time.Duration
	clips             map[string]*clip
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
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	b := &bench{ctx: ctx, clips: map[string]*clip{}}
	flag.IntVar(&b.seconds, "seconds", 20, "the length of the reference clip")
	flag.DurationVar(&b.soak, "soak", 10*time.Minute, "how long memory is watched")
	flag.StringVar(&b.dir, "keep", "", "a folder in which to keep the clips, logs and recordings")
	flag.Parse()
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	for _, name := range flag.Args() {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no row %q; choose from %s", name, strings.Join(names, " "))
		}
	}
	if b.dir == "" {
		if b.dir, err = os.MkdirTemp("", "bench"); err != nil {
			return err
		}
		defer os.RemoveAll(b.dir)
	}
	if b.dir, err = filepath.Abs(b.dir); err != nil {
		return err
	}
	if err := os.MkdirAll(b.dir, 0o700); err != nil {
		return err
	}
	if b.self, err = os.Executable(); err != nil {
		return err
	}
	if b.binary, err = testnet.Build(b.dir); err != nil {
		return err
	}

	fmt.Print("| Case | Figure | Measured | Target | Load |\n|---|---|---|---|---|\n")
	for _, r := range rows {
		if ctx.Err() == nil && (flag.NArg() == 0 || slices.Contains(flag.Args(), r.name)) {
			err = errors.Join(err, b.measure(r))
		}
	}
	return errors.Join(err, ctx.Err())
}

func (b *bench) measure(r row) error {
	dir, err := os.MkdirTemp(b.dir, r.name+"-")
	if err != nil {
		return err
	}
	rig := &rig{bench: b, dir: dir}
	defer rig.close()
	figures, err := r.run(rig)
	if err != nil {
		fmt.Printf("| %s | | failed | | |\n", r.title)
		return fmt.Errorf("%s: %w", r.name, err)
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
	return nil
}

// percentile is the least value that so many percent of the values do not exceed.
func percentile(values []float64, percent int) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[max(0, (len(sorted)*percent+99)/100-1)]
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
