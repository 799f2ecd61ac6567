package main

import (
	"fmt"
	"strings"
	"time"

	"sidecast/internal/testnet"
)

const settlingHellos = 8

// plainPeer sends the camera's packets on as they are.
var plainPeer = peer{
	sender:      gstInput + " ! udpsink sync=false async=false host={receiver} port={port}",
	receiver:    "gst-launch-1.0 udpsrc buffer-size=4194304 port={port}" + toViewer,
	senderReady: gstReady, receiverReady: gstReady,
}

// makeRouters has each host forward, even out of the interface on which a packet came.
func (r *rig) makeRouters() error {
	settings := []string{"-qw", "net.ipv4.ip_forward=1"}
	for _, iface := range []string{"all", testnet.Interface} {
		for _, key := range []string{"send_redirects", "accept_redirects", "rp_filter"} {
			settings = append(settings, fmt.Sprintf("net.ipv4.conf.%s.%s=0", iface, key))
		}
	}
	for _, host := range r.hosts {
		if _, err := testnet.Output(host.Command("sysctl", settings...)); err != nil {
			return err
		}
	}
	return nil
}

// ipForwarding is plain RTP over static routes, from the first host of a line to the last.
type ipForwarding struct{}

func (ipForwarding) String() string { return "Plain IP forwarding" }

func (ipForwarding) connect(r *rig, feeds []*feed) error {
	if err := r.makeRouters(); err != nil {
		return err
	}
	last := len(r.hosts) - 1
	for i, host := range r.hosts[:last-1] {
		if err := host.IP(fmt.Sprintf("route add %s via %s", r.hosts[last].Address, r.hosts[i+1].Address)); err != nil {
			return err
		}
	}
	return plainPeer.connect(r, feeds)
}

// babel is SRT over the routes of babeld, which sends a hello every so many seconds. Its default is 4.
type babel struct{ hello int }

func (b babel) String() string { return fmt.Sprintf("babeld with %d s hellos, and SRT", b.hello) }

func (b babel) connect(r *rig, feeds []*feed) error {
	if err := r.makeRouters(); err != nil {
		return err
	}
	for _, host := range r.hosts {
		// It needs no file for its process ID or its state.
		args := []string{"-I", "", "-S", "", "-c", "/dev/null", "-w", "-h", fmt.Sprint(b.hello), testnet.Interface}
		if _, err := r.start(host.Command("babeld", args...)); err != nil {
			return err
		}
	}
	for _, host := range r.hosts {
		err := testnet.Until(func() bool {
			routes, _ := testnet.Output(host.Command("ip", "-4", "route", "show", "proto", "babel"))
			return strings.Count(routes, " via ") == len(r.hosts)-1 || r.ctx.Err() != nil
		})
		if err != nil {
			return fmt.Errorf("babeld found no routes (%w); scripts/prerequisites bench installs it", err)
		}
	}
	// Its estimate of a link takes some hellos to settle, and a spare route is of no use before.
	if err := r.sleep(settlingHellos * time.Duration(b.hello) * time.Second); err != nil {
		return err
	}
	return patientSRT.connect(r, feeds)
}
