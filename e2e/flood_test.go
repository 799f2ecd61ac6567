//go:build full

package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/bearer"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/internal/testnet"
	"sidecast/internal/udp"
)

const (
	floodRate = 20_000
	floodTime = 6 * time.Second
	// leastOverheard is more datagrams than discovery and call control make, so the flood must have met the video.
	leastOverheard = 100
	// floodVariable makes the test binary the flooder, and holds the addresses to flood.
	floodVariable = "SIDECAST_TEST_FLOOD"
)

// It does not run in parallel, because the flood takes much of the machine.
func TestFullAFloodOfJunkLeavesACallIntact(t *testing.T) {
	clip := referenceClip(t)
	f := newField(t, 3)
	drone, alice := f.start("drone", "--source", "cam="+clip), f.start("alice")
	f.meet()
	groups := bearer.Groups{Authority: must.Get(team.Load(alice.cred))(t).Authority}
	targets := fmt.Sprint(groups.Media("all"), groups.Control("all"), groups.Discovery(), bearer.MDNS,
		" ", alice.host.Address, ":8810 ", drone.host.Address, ":8810")
	flooder := f.Hosts[2].Command("env", floodVariable+"="+targets, must.Get(os.Executable())(t))
	report := make(chan string, 1)
	go func() {
		out, err := testnet.Output(flooder)
		report <- fmt.Sprint(out, err)
	}()
	eventually(t, "the flood", func() bool { return must.Get(f.Hosts[2].Sent())(t) > 100_000 || len(report) > 0 })
	logged := strings.Count(alice.Log(), "\n")

	calls := []string{drone.do("push", "--group", "all"), alice.do("pull", "--from", "drone")}
	for _, id := range calls {
		alice.ended(id)
	}
	var junk, overheard int
	said := <-report
	_, _ = fmt.Sscan(said, &junk, &overheard)
	if junk != floodRate*int(floodTime.Seconds()) || overheard < leastOverheard {
		t.Fatalf("the flood was cut short or missed the call; sent, overheard and error: %q", said)
	}
	for _, id := range calls {
		if intact, damaged, sent := compare(t, clip, alice.ended(id).File); intact*100 < sent*99 || damaged > 0 {
			t.Errorf("%d of %d pictures are intact, and %d damaged", intact, sent, damaged)
		}
	}
	if lines := strings.Count(alice.Log(), "\n") - logged; lines > 10 {
		t.Errorf("the flood made %d log lines", lines)
	}
}

// flood sends random bytes, and damaged and whole copies of what it overhears, from a sealed host.
func flood(list string) error {
	choices, problems := bearer.Selection{Names: []string{testnet.Interface}}.Choose(udp.System())
	if len(problems) > 0 {
		return problems[0]
	}
	socket, err := udp.System().Listen(choices[0].Interface, netip.AddrPortFrom(choices[0].Prefix.Addr(), 0))
	if err != nil {
		return err
	}
	var targets []netip.AddrPort
	overheard := make(chan []byte, 64)
	for i, text := range strings.Fields(list) {
		targets = append(targets, netip.MustParseAddrPort(text))
		if i < 3 {
			ear, err := udp.System().Join(choices[0].Interface, targets[i])
			if err != nil {
				return err
			}
			go overhear(ear, socket.LocalAddr(), overheard)
		}
	}
	random, sent := rand.NewChaCha8([32]byte{}), 0
	noise := make([]byte, 4096)
	_, _ = random.Read(noise)
	samples := [][]byte{noise[:100]}
	const batch = 20
	for began := time.Now(); sent < floodRate*int(floodTime.Seconds()); sent += batch {
		time.Sleep(time.Duration(sent)*time.Second/floodRate - time.Since(began))
		for len(overheard) > 0 {
			samples = append(samples, <-overheard)
		}
		datagrams := make([][]byte, batch)
		for i := range datagrams {
			pick := int(random.Uint64() >> 33)
			datagrams[i] = samples[pick%len(samples)]
			switch i % 3 {
			case 0:
				datagrams[i] = noise[pick%2048:][:1+pick%1200]
			case 1:
				datagrams[i] = slices.Clone(datagrams[i])
				datagrams[i][pick%len(datagrams[i])] ^= 1
			}
		}
		if err := socket.Write(datagrams, targets[sent/batch%len(targets)], udp.BestEffort); err != nil {
			return err
		}
	}
	fmt.Println(sent, len(samples)-1)
	return nil
}

func overhear(ear udp.Socket, own netip.AddrPort, out chan<- []byte) {
	for {
		packets, err := ear.Read()
		if err != nil {
			return
		}
		for _, p := range packets {
			if p.From != own && len(p.Data) > 0 {
				out <- slices.Clone(p.Data)
			}
		}
	}
}
