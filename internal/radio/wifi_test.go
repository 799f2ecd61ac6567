package radio

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/udp"
)

// flow is a steady stream of full datagrams. With no receiver named, it is multicast, and host "z" hears it.
type flow struct {
	from, to  string
	perSecond int
	class     udp.Class
}

const (
	flowTime = 4 * time.Second
	// flood is more datagrams a second than any rate carries.
	flood = 5000
)

// carried is what arrived of each flow within flowTime, and the counters at that moment.
type carried struct {
	delays   [][]time.Duration
	counters map[string]Counters
}

func (c carried) perSecond(flow int) float64 {
	return float64(len(c.delays[flow])) / flowTime.Seconds()
}

func carry(t *testing.T, seed uint64, w WiFi, arrange func(*Air), flows ...flow) (c carried) {
	synctest.Test(t, func(t *testing.T) {
		air, start := New(seed), time.Now()
		air.SetWiFi(w)
		if arrange != nil {
			arrange(air)
		}
		c.delays = make([][]time.Duration, len(flows))
		for i, f := range flows {
			out, in := listen(t, air.Host(f.from)), join(t, air.Host("z"))
			if f.to != "" {
				_ = in.Close()
				in = listen(t, air.Host(f.to))
			}
			defer in.Close()
			go func() {
				for packets, err := in.Read(); err == nil; packets, err = in.Read() {
					for _, p := range packets {
						if p.From == out.LocalAddr() && time.Since(start) <= flowTime {
							sent := time.Duration(binary.BigEndian.Uint64(p.Data))
							c.delays[i] = append(c.delays[i], time.Since(start)-sent)
						}
					}
				}
			}()
			go func() {
				data := make([]byte, udp.MaxPayload)
				for ; time.Since(start) < flowTime; time.Sleep(time.Second / time.Duration(f.perSecond)) {
					binary.BigEndian.PutUint64(data, uint64(time.Since(start)))
					_ = out.Write([][]byte{data}, in.LocalAddr(), f.class)
				}
			}()
			defer out.Close()
		}
		time.Sleep(flowTime)
		synctest.Wait()
		c.counters = air.Counters()
		time.Sleep(time.Second) // lets the senders end
	})
	return c
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance*want {
		t.Errorf("%s is %.4g, want %.4g", what, got, want)
	}
}

// The costs are those of ns-3's 802.11g, in microseconds for each datagram of 1,232 bytes.
func TestWiFiCapacity(t *testing.T) {
	slowLink := func(a *Air) { a.SetLink("a", "z", Link{Rate: 24e6}) }
	for name, c := range map[string]struct {
		wifi          WiFi
		arrange       func(*Air)
		to            string
		cost, airtime float64
	}{
		"multicast at 1": {WiFi{}, nil, "", 10760, 10560},
		"multicast at 6": {WiFi{Multicast: 6e6}, nil, "", 1958, 1758},
		"unicast at 24":  {WiFi{Unicast: 24e6}, nil, "z", 706, 462 + 34},
		"unicast at 54":  {WiFi{}, nil, "z", 466, 222 + 34},
		"a slower link":  {WiFi{}, slowLink, "z", 706, 462 + 34},
	} {
		got := carry(t, 1, c.wifi, c.arrange, flow{from: "a", to: c.to, perSecond: flood})
		a, z := got.counters["a"], got.counters["z"]
		near(t, name+": cost", 1e6/got.perSecond(0), c.cost, 0.01)
		near(t, name+": airtime", float64((a.Airtime+z.Airtime).Microseconds())/float64(z.Heard), c.airtime, 0.01)
		near(t, name+": busy share", z.Busy.Seconds()/flowTime.Seconds(), 1, 0.01)
		if longest := slices.Max(got.delays[0]); a.Overflow == 0 || longest > QueueExpiry+11*time.Millisecond {
			t.Errorf("%s: %d dropped, and one waited %v", name, a.Overflow, longest)
		}
	}
}

func TestCostIsWhatALightFlowTakes(t *testing.T) {
	for _, w := range []WiFi{{}, {Unicast: 6e6, Multicast: 6e6, QoS: true}, {Unicast: 11e6, AccessPoint: "ap"}} {
		air := New(1)
		air.SetWiFi(w)
		for to, cost := range map[string]time.Duration{"z": air.Cost().Unicast, "": air.Cost().Multicast} {
			z := carry(t, 1, w, nil, flow{from: "a", to: to, perSecond: 50}).counters["z"]
			z.Busy -= carry(t, 1, w, func(a *Air) { a.Host("z") }).counters["z"].Busy // the beacons
			near(t, "the busy time of a datagram", z.Busy.Seconds()/float64(z.Heard), cost.Seconds(), 0.07)
		}
	}
}

func TestWiFiRetriesOnlyUnicast(t *testing.T) {
	lossy := with(Link{Loss: 0.5})
	c := carry(t, 1, WiFi{}, lossy, flow{from: "a", to: "z", perSecond: 250})
	near(t, "unicast delivered", c.perSecond(0), 250*(1-1.0/128), 0.01)
	near(t, "retries", float64(c.counters["a"].Retries), 1000, 0.1)
	near(t, "airtime", c.counters["a"].Airtime.Seconds(), 2000*222e-6, 0.1)
	again := carry(t, 1, WiFi{}, lossy, flow{from: "a", to: "z", perSecond: 250})
	other := carry(t, 2, WiFi{}, lossy, flow{from: "a", to: "z", perSecond: 250})
	if !slices.Equal(c.delays[0], again.delays[0]) || slices.Equal(c.delays[0], other.delays[0]) {
		t.Error("the run does not follow the seed")
	}

	c = carry(t, 1, WiFi{Multicast: 6e6}, lossy, flow{from: "a", perSecond: 250})
	near(t, "multicast delivered", c.perSecond(0), 125, 0.1)

	c = carry(t, 1, WiFi{}, with(Link{Loss: 1}), flow{from: "a", to: "z", perSecond: 10})
	if a, z := c.counters["a"], c.counters["z"]; a.GaveUp != 40 || a.Retries < 40*(UnicastTries-1) || z.Lost != 40 {
		t.Errorf("on a dead link: %+v, %+v", a, z)
	}
}

func TestWiFiHostsTakeTurns(t *testing.T) {
	c := carry(t, 1, WiFi{}, nil, flow{"a", "z", flood, 0}, flow{"b", "z", flood, 0}, flow{"c", "z", 20, 0})
	near(t, "one flood beside the other", c.perSecond(0), c.perSecond(1), 0.1)
	near(t, "the light flow", c.perSecond(2), 20, 0.02)
	if median := slices.Sorted(slices.Values(c.delays[2]))[40]; median > 3*time.Millisecond {
		t.Errorf("the light flow waited %v behind other hosts' backlogs", median)
	}
	// Bianchi's model of the DCF gives two saturated hosts about one collision in ten tries.
	z := c.counters["z"]
	near(t, "the share of tries that collide", float64(z.Collisions)/float64(z.Collisions+z.Heard), 0.11, 0.25)
}

func TestWiFiPriorityNeedsQoS(t *testing.T) {
	for _, qos := range []bool{false, true} {
		c := carry(t, 1, WiFi{Unicast: 6e6, QoS: qos}, nil, flow{"a", "z", 600, udp.Video}, flow{"a", "z", 21, udp.Control})
		if longest := slices.Max(c.delays[1]); qos != (longest < 5*time.Millisecond) {
			t.Errorf("with QoS %t, control waited %v behind video", qos, longest)
		}
	}
	c := carry(t, 1, WiFi{QoS: true}, nil, flow{"a", "z", flood, udp.Video}, flow{"b", "z", flood, udp.BestEffort})
	if c.perSecond(0) < 5*c.perSecond(1) || c.perSecond(1) == 0 {
		t.Errorf("video had %.0f datagrams a second, and another host's best effort %.0f", c.perSecond(0), c.perSecond(1))
	}
}

func TestWiFiCarrierSenseFollowsRange(t *testing.T) {
	apart := func(metres float64) func(*Air) {
		return func(a *Air) {
			a.SetRange(100)
			a.Host("a").Move(Position{X: -metres / 2})
			a.Host("b").Move(Position{X: metres / 2})
			a.Host("y").Move(Position{X: metres / 2})
			a.Host("x").Move(Position{X: -metres / 2})
		}
	}
	w, flows := WiFi{Multicast: 6e6}, []flow{{from: "a", perSecond: 100}, {from: "b", perSecond: 77}}
	near(t, "delivered beside a neighbour", carry(t, 1, w, apart(60), flows...).perSecond(0), 100, 0.01)
	// A frame is lost if the hidden host starts within one frame's length before or after it.
	near(t, "delivered beside a hidden host", carry(t, 1, w, apart(140), flows...).perSecond(0), 100*(1-2*77*1758e-6), 0.05)

	c := carry(t, 1, w, apart(300), flow{"a", "x", flood, 0}, flow{"b", "y", flood, 0})
	near(t, "carried by two distant pairs", c.perSecond(0)+c.perSecond(1), 2e6/466, 0.01)
	if busy := c.counters["z"].Busy; busy != 0 {
		t.Errorf("a host out of range sensed the channel busy for %v", busy)
	}
}

func TestWiFiAccessPointRelays(t *testing.T) {
	idle := carry(t, 1, WiFi{AccessPoint: "ap"}, nil).counters["ap"]
	beacons := idle.Airtime
	near(t, "the beacons' share of the air", beacons.Seconds()/flowTime.Seconds(), 0.007, 0.05)
	if idle.Sent != (Traffic{}) {
		t.Errorf("beacons were counted as traffic: %v", idle.Sent)
	}
	for _, c := range []struct {
		flow
		// These are the microseconds that each datagram costs the sender and the access point.
		sender, accessPoint float64
	}{
		{flow{from: "a", to: "z"}, 222, 34 + 222},
		{flow{from: "a"}, 222, 34 + 1758},
		{flow{from: "a", to: "ap"}, 222, 34},
	} {
		c.perSecond = 100
		noDirectLink := func(a *Air) { a.SetLink("a", "z", Link{Loss: 1}) }
		got := carry(t, 1, WiFi{Multicast: 6e6, AccessPoint: "ap"}, noDirectLink, c.flow)
		near(t, "delivered to "+c.to, got.perSecond(0), 100, 0)
		near(t, "the sender's airtime", float64(got.counters["a"].Airtime.Microseconds())/400, c.sender, 0.01)
		near(t, "the access point's", float64((got.counters["ap"].Airtime-beacons).Microseconds())/400, c.accessPoint, 0.01)
	}
}

// This runs in real time, where timers are late, and reads only after all has arrived.
func TestWaitedGivesTheModelledArrival(t *testing.T) {
	air := New(1)
	air.SetWiFi(WiFi{Multicast: 6e6})
	in, burst := join(t, air.Host("z")), slices.Repeat([][]byte{make([]byte, udp.MaxPayload)}, 10)
	if err := listen(t, air.Host("a")).Write(burst, group, udp.Video); err != nil {
		t.Fatal(err)
	}
	for air.Counters()["z"].Heard < 10 {
		time.Sleep(5 * time.Millisecond)
	}
	packets, _ := in.Read()
	if len(packets) != 10 {
		t.Fatalf("read %d datagrams", len(packets))
	}
	for i, p := range packets[1:] {
		backoff := packets[i].Waited - p.Waited - 1808*time.Microsecond
		if backoff < 0 || backoff > 15*longSlot || backoff%longSlot != 0 {
			t.Errorf("datagram %d came after a backoff of %v", i+1, backoff)
		}
	}
}

func BenchmarkWiFiAmong50(b *testing.B) {
	air := New(1)
	air.SetWiFi(WiFi{})
	for i := range 50 {
		air.Host(string(rune('A' + i)))
	}
	from, m := air.Host("A"), air.wifi
	f := frame{datagram: datagram{data: make([]byte, 1200)}, to: netip.AddrPortFrom(air.Host("B").Addr(), 9), origin: from}
	for now := instant(0); b.Loop(); now += time.Millisecond {
		m.advance(now)
		m.enqueue(from, f, now)
	}
}
