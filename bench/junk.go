package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"time"
)

const (
	junkPerSecond = 20000
	maxJunkTime   = 10 * time.Minute
	nodePort      = 8810
)

// startJunk has the last host send junk to the sender and to one receiver, at the full rate each.
func (r *rig) startJunk(nodes []*node) error {
	for i := range nodes[:2] {
		cmd := r.hosts[len(r.hosts)-1].Command(r.self, fmt.Sprintf("%s:%d", r.hosts[i].Address, nodePort))
		cmd.Env = append(os.Environ(), roleVariable+"=junk")
		if _, err := r.start(cmd); err != nil {
			return err
		}
	}
	return nil
}

// checkJunk sees that the junk really flowed for as long as the video did.
func (r *rig) checkJunk(video time.Duration) error {
	const meanSize = 620
	sent, err := r.hosts[len(r.hosts)-1].Sent()
	if wanted := 2 * junkPerSecond * meanSize * video.Seconds(); err == nil && float64(sent) < 0.9*wanted {
		err = fmt.Errorf("only %.0f%% of the junk was sent; use a quieter machine", 100*float64(sent)/wanted)
	}
	return err
}

// runJunk sends random datagrams, half of which look like media, to a host of the test network.
func runJunk(ctx context.Context) error {
	to, err := netip.ParseAddrPort(os.Args[len(os.Args)-1])
	if err != nil {
		return err
	}
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return err
	}
	defer conn.Close()
	random, junk := rand.NewChaCha8([32]byte{}), make([]byte, 1200)
	for sent, began := 0, time.Now(); ctx.Err() == nil && time.Since(began) < maxJunkTime; time.Sleep(time.Millisecond) {
		for due := int(time.Since(began).Seconds() * junkPerSecond); sent < due; sent++ {
			_, _ = random.Read(junk)
			if sent%2 == 0 {
				junk[0] = 0x90
			}
			_, _ = conn.Write(junk[:40+rand.IntN(len(junk)-40)]) // a refusal changes nothing
		}
	}
	return nil
}
