package main

import (
	"cmp"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"sidecast/internal/testnet"
)

//go:embed wifinet/wifinet wifinet/wifinet.cc
var wifinetFiles embed.FS

const (
	// maxLag, in milliseconds, is how far the simulator may fall behind real time at the 99th percentile.
	maxLag = 50
	// Hosts stand in rows, so many metres apart.
	hostsInRow, hostSpacing = 6, 3
)

// wifi is an 802.11g channel, with its rates in Mbit/s. With no unicast rate, that follows the signal.
type wifi struct {
	unicast, multicast int
	// accessPoint makes the second host an access point. Otherwise the network is ad hoc.
	accessPoint bool
	// places, as X,Y/X,Y, are where the hosts stand if not all together. flags are further ones for the simulator.
	places string
	flags  []string
}

// wifinet is a running network of ns-3's.
type wifinet struct{ script, name string }

// wifinet gives the rig its hosts.
func (r *rig) wifinet(hosts int, w wifi) (*wifinet, error) {
	if err := os.CopyFS(r.dir, wifinetFiles); err != nil {
		return nil, err
	}
	n := &wifinet{script: filepath.Join(r.dir, "wifinet", "wifinet"), name: "sc" + strings.ToLower(rand.Text()[:8])}
	if err := os.Chmod(n.script, 0o700); err != nil {
		return nil, err
	}
	var places []string
	for i := range hosts {
		places = append(places, fmt.Sprintf("%d,%d", hostSpacing*(i%hostsInRow), hostSpacing*(i/hostsInRow)))
		host := testnet.Host{Namespace: fmt.Sprint(n.name, "-", i+1), Address: fmt.Sprint("10.77.0.", i+1)}
		r.hosts = append(r.hosts, host)
	}
	data := "--data=minstrel"
	if w.unicast > 0 {
		data = fmt.Sprint("--data=", w.unicast)
	}
	args := []string{cmp.Or(w.places, strings.Join(places, "/")), data, fmt.Sprint("--broadcast=", w.multicast)}
	args = append(args, w.flags...)
	if w.accessPoint {
		args = append(args, "--ap=2")
	}
	r.cleanups = append(r.cleanups, func() { _, _ = n.do("down") })
	if _, err := n.do("up", args...); err != nil {
		return nil, fmt.Errorf("%w; scripts/prerequisites bench installs what it needs", err)
	}
	return n, nil
}

func (n *wifinet) do(verb string, args ...string) (string, error) {
	return testnet.Output(exec.Command(n.script, append([]string{verb, n.name}, args...)...))
}

func (n *wifinet) move(host int, x, y float64) error {
	_, err := n.do("move", fmt.Sprint(host+1), fmt.Sprint(x), fmt.Sprint(y))
	return err
}

// airReport covers the time since the last one.
type airReport struct {
	// share is the percentage of that time for which hosts were transmitting, added up.
	share float64
	// lag is the simulator's, in milliseconds, at the 99th percentile.
	lag float64
}

func (n *wifinet) report() (airReport, error) {
	text, err := n.do("stats")
	if err != nil {
		return airReport{}, err
	}
	return parseAirReport(text)
}

func parseAirReport(text string) (report airReport, err error) {
	first, rest, _ := strings.Cut(text, "\n")
	var unused, share float64
	_, err = fmt.Sscanf(first, "seconds %f cpu %s lag-ms p50 %f p99 %f", &unused, new(string), &unused, &report.lag)
	for line := range strings.Lines(rest) {
		_, lineErr := fmt.Sscanf(line, "host %f air %f%%", &unused, &share)
		report.share, err = report.share+share, errors.Join(err, lineErr)
	}
	if err != nil || rest == "" {
		return report, fmt.Errorf("cannot read wifinet's statistics: %q", text)
	}
	return report, nil
}

var errLag = errors.New("the simulator lagged")

// check refuses a run in which the simulator could not keep up, since its figures would be those of the machine.
func (a airReport) check() error {
	if a.lag > maxLag {
		return fmt.Errorf("%w by %.0f ms, and over %d says nothing; use a quieter machine", errLag, a.lag, maxLag)
	}
	return nil
}
