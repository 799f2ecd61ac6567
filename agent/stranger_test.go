package agent

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"sidecast/discovery"
	"sidecast/internal/must"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

// stranger returns a way to send to a member from a host that runs no node, and that host's address.
func (s *site) stranger(to *member) (send func([]byte), from netip.Addr) {
	host := s.air.Host("stranger")
	socket := must.Get(host.Listen(must.Get(host.Interfaces())(s.t)[0], netip.AddrPortFrom(host.Addr(), 8810)))(s.t)
	s.t.Cleanup(func() { socket.Close() })
	return func(data []byte) {
		must.Succeed(s.t, socket.Write([][]byte{data}, netip.AddrPortFrom(to.host.Addr(), 8810), udp.BestEffort))
	}, host.Addr()
}

// sentTo counts the captured datagrams for each port of a host.
func (m *member) sentTo(host netip.Addr) map[uint16]int {
	ports := map[uint16]int{}
	for _, d := range m.captured() {
		if d.to.Addr() == host {
			ports[d.to.Port()]++
		}
	}
	return ports
}

func TestOnlyAFewDNSAnswersAreTakenAndOnlyAfterAQuery(t *testing.T) {
	for name, test := range map[string]struct {
		peer  bool
		after time.Duration
		want  int
	}{
		// Alone, a node asks at 0.3, 0.9, 2.1, 4.5, 9.3 and 18.9 s.
		"just after a query":     {false, 9400 * time.Millisecond, 16},
		"long after a query":     {false, 13 * time.Second, 0},
		"with its team in reach": {true, 9400 * time.Millisecond, 0},
	} {
		t.Run(name, func(t *testing.T) {
			onVirtualTime(t, func(t *testing.T, s *site) {
				alice := s.add("alice")
				if test.peer {
					s.add("bob")
				}
				send, from := s.stranger(alice)
				time.Sleep(test.after)
				alice.capture()
				for port := range uint16(60) {
					dns := discovery.NewDNS(must.Get(team.Load(alice.config.Cred))(t).Authority)
					send(dns.Answer(dns.Query(), netip.AddrPortFrom(from, 9000+port)))
				}
				time.Sleep(time.Minute)
				solicited := alice.sentTo(from)
				if len(solicited) != test.want {
					t.Errorf("%d addresses were solicited, want %d", len(solicited), test.want)
				}
				for port, count := range solicited {
					if count != 5 {
						t.Errorf("port %d was solicited %d times", port, count)
					}
				}
			})
		})
	}
}

type lineCounter struct{ atomic.Int64 }

func (c *lineCounter) Write(line []byte) (int, error) {
	c.Add(1)
	return len(line), nil
}

// The stranger sends noise, a member's datagrams with one bit changed, and a member's QUIC handshake as it was.
func TestAStrangersPacketsAreNeitherAnsweredNorLogged(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		var logged lineCounter
		drone := s.add("drone", func(c *Config) { c.Log = zerolog.New(&logged).Level(zerolog.DebugLevel) })
		alice := s.add("alice")
		alice.capture()
		alice.pullFrom("drone")
		time.Sleep(time.Second)
		must.Succeed(t, alice.Close())
		time.Sleep(2 * time.Minute)

		send, from := s.stranger(drone)
		drone.capture()
		lines, handshakes, random := logged.Load(), 0, rand.NewChaCha8([32]byte{1})
		for _, d := range alice.captured() {
			if d.data[0]&0xF0 == 0xC0 && len(d.data) >= 1200 { // a QUIC Initial
				handshakes++
				send(d.data)
			}
			damaged := bytes.Clone(d.data)
			damaged[len(damaged)-1] ^= 1
			send(damaged)
			time.Sleep(time.Millisecond)
		}
		for first := range 256 {
			noise := make([]byte, 1200)
			_, _ = random.Read(noise)
			noise[0] = byte(first)
			send(noise)
			time.Sleep(time.Millisecond)
		}
		time.Sleep(5 * time.Second)
		if lines == 0 || handshakes == 0 {
			t.Fatalf("the drone had logged %d lines, and the capture has %d handshake packets", lines, handshakes)
		}
		if answers := drone.sentTo(from); len(answers) > 0 || logged.Load() != lines || drone.peerNames() != "" {
			t.Errorf("the drone sent %v, logged %d lines and knows %q", answers, logged.Load()-lines, drone.peerNames())
		}
	})
}
