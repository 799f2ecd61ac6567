package radio

import (
	"encoding/binary"
	"errors"
	"math"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/udp"
)

var group = netip.MustParseAddrPort("239.1.1.1:8809")

func listen(t testing.TB, h *Host) udp.Socket {
	t.Helper()
	s, err := h.Listen(udp.Interface{}, netip.AddrPortFrom(h.Addr(), 0))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func join(t testing.TB, h *Host) udp.Socket {
	t.Helper()
	s, err := h.Join(udp.Interface{}, group)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// outcome is what b heard of a's numbered datagrams.
type outcome struct {
	numbers []int
	delays  []time.Duration
	air     *Air
}

const count = 10_000

// cross sends count datagrams that take 1,000 bits on the air, one each millisecond.
func cross(t *testing.T, seed uint64, multicast bool, arrange func(*Air)) (o outcome) {
	synctest.Test(t, func(t *testing.T) {
		o.air = New(seed)
		from, in := listen(t, o.air.Host("a")), listen(t, o.air.Host("b"))
		if multicast {
			in = join(t, o.air.Host("b"))
		}
		arrange(o.air)
		start := time.Now()
		go func() {
			for packets, err := in.Read(); err == nil; packets, err = in.Read() {
				for _, p := range packets {
					n := int(binary.BigEndian.Uint32(p.Data))
					o.numbers = append(o.numbers, n)
					o.delays = append(o.delays, time.Since(start)-time.Duration(n)*time.Millisecond)
				}
			}
		}()
		data := make([]byte, 125-HeaderBytes)
		for n := range uint32(count) {
			binary.BigEndian.PutUint32(data, n)
			if err := from.Write([][]byte{data}, in.LocalAddr(), udp.BestEffort); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Millisecond)
		}
		time.Sleep(time.Second)
		_ = in.Close()
		synctest.Wait()
	})
	return o
}

func with(link Link) func(*Air) { return func(a *Air) { a.SetDefault(link) } }

func at(metres float64) func(*Air) {
	return func(a *Air) { a.SetRange(100); a.Host("b").Move(Position{Y: metres}) }
}

func TestShareThatArrives(t *testing.T) {
	for name, c := range map[string]struct {
		multicast bool
		arrange   func(*Air)
		want      float64
	}{
		"perfect":            {false, with(Link{}), 1},
		"random loss":        {false, with(Link{Loss: 0.2}), 0.8},
		"bursts":             {true, with(Link{Loss: 0.1, Burst: 5}), 0.9},
		"heavy bursts":       {true, with(Link{Loss: 0.9, Burst: 2}), 0.1},
		"multicast loss":     {true, with(Link{Loss: 0.5, MulticastLoss: 0.5}), 0.25},
		"unicast spared":     {false, with(Link{MulticastLoss: 1}), 1},
		"duplicates":         {false, with(Link{Duplicate: 0.3}), 1.3},
		"this direction":     {false, func(a *Air) { a.SetLink("a", "b", Link{Loss: 1}) }, 0},
		"other direction":    {false, func(a *Air) { a.SetLink("b", "a", Link{Loss: 1}) }, 1},
		"partition":          {true, func(a *Air) { a.Partition([]string{"a"}) }, 0},
		"same side":          {true, func(a *Air) { a.Partition([]string{"a", "b"}) }, 1},
		"healed":             {true, func(a *Air) { a.Partition([]string{"a"}); a.Partition() }, 1},
		"receiver down":      {true, func(a *Air) { a.Host("b").SetUp(false) }, 0},
		"sender mute":        {true, func(a *Air) { a.Host("a").SetMute(true) }, 0},
		"old address":        {false, func(a *Air) { a.Host("b").Readdress() }, 0},
		"in range":           {true, at(80), 1},
		"edge of range":      {true, at(90), 0.5},
		"out of range":       {true, at(101), 0},
		"half the bit rate":  {true, func(a *Air) { a.SetRate(500e3) }, 0.51},
		"twice the bit rate": {true, func(a *Air) { a.SetRate(2e6) }, 1},
	} {
		tolerance := 0.02
		if c.want == 0 || c.want == 1 {
			tolerance = 0
		}
		got := float64(len(cross(t, 1, c.multicast, c.arrange).numbers)) / count
		if math.Abs(got-c.want) > tolerance {
			t.Errorf("%s: %.3f arrived, want %.2f", name, got, c.want)
		}
	}
}

func TestBurstLengthAndSeed(t *testing.T) {
	bursty := with(Link{Loss: 0.2, Burst: 5})
	o := cross(t, 1, true, bursty)
	bursts := 0
	for i, n := range o.numbers[1:] {
		if n != o.numbers[i]+1 {
			bursts++
		}
	}
	lost := count - len(o.numbers)
	if mean := float64(lost) / float64(bursts); math.Abs(mean-5) > 0.5 {
		t.Errorf("mean burst %.1f, want 5", mean)
	}
	c := o.air.Counters()
	if c["b"].Lost != uint64(lost) || c["b"].Heard != uint64(count-lost) || c["a"].Sent != (Traffic{QUIC: count * 125}) {
		t.Errorf("counters %+v after %d lost", c, lost)
	}
	same, other := cross(t, 1, true, bursty), cross(t, 2, true, bursty)
	if !slices.Equal(o.numbers, same.numbers) || slices.Equal(o.numbers, other.numbers) {
		t.Error("the losses do not follow the seed")
	}
}

func TestTiming(t *testing.T) {
	const ms = time.Millisecond
	o := cross(t, 1, false, with(Link{Delay: 20 * ms, Jitter: 5 * ms}))
	low, high := slices.Min(o.delays), slices.Max(o.delays)
	if low < 20*ms || high > 25*ms || high-low < 3*ms || !slices.IsSorted(o.numbers) {
		t.Errorf("delays from %v to %v, in order %t", low, high, slices.IsSorted(o.numbers))
	}
	o = cross(t, 1, false, with(Link{Reorder: 0.1}))
	if len(o.numbers) != count || slices.IsSorted(o.numbers) {
		t.Errorf("%d arrived, in order %t", len(o.numbers), slices.IsSorted(o.numbers))
	}
	high = slices.Max(cross(t, 1, false, func(a *Air) { a.SetRate(500e3) }).delays)
	if high < QueueTime-5*ms || high > QueueTime+5*ms {
		t.Errorf("a full queue delays by %v", high)
	}
}

func TestRateIsShared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		air := New(1)
		air.SetRate(1e6)
		in, start := join(t, air.Host("c")), time.Now()
		for _, name := range []string{"a", "b"} {
			_ = listen(t, air.Host(name)).Write([][]byte{make([]byte, 1250-HeaderBytes)}, group, udp.BestEffort)
		}
		for _, want := range []time.Duration{10 * time.Millisecond, 20 * time.Millisecond} {
			if packets, _ := in.Read(); len(packets) != 1 || time.Since(start) != want {
				t.Errorf("%d datagrams after %v, want one after %v", len(packets), time.Since(start), want)
			}
			if c := air.Counters(); c["c"].Busy != want || c["a"].Airtime+c["b"].Airtime != want || c["c"].Airtime != 0 {
				t.Errorf("counters after %v: %+v", want, c)
			}
		}
	})
}

func TestSockets(t *testing.T) {
	air := New(1)
	a := air.Host("a")
	out, own, other := listen(t, a), join(t, a), join(t, air.Host("b"))
	send := func(size int) error { return out.Write([][]byte{make([]byte, size)}, group, udp.BestEffort) }
	if err := send(1); err != nil {
		t.Fatal(err)
	}
	for _, s := range []udp.Socket{own, other} {
		packets, err := s.Read()
		if err != nil || packets[0].From != out.LocalAddr() || packets[0].Data[0] != 0 {
			t.Fatalf("got %v, %v", packets, err)
		}
		packets[0].Data[0] = 1
	}
	expect := func(err, want error) {
		t.Helper()
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	_, err := a.Listen(udp.Interface{}, out.LocalAddr())
	expect(err, syscall.EADDRINUSE)
	expect(send(MTU), syscall.EMSGSIZE)
	a.SetUp(false)
	expect(send(1), syscall.ENETUNREACH)
	a.SetUp(true)
	expect(send(1), nil)
	a.Readdress()
	expect(send(1), syscall.ENETUNREACH)
	_ = own.Close()
	_, err = own.Read()
	expect(err, net.ErrClosed)
}

func TestTwoInterfacesKeepTheirChannelsApart(t *testing.T) {
	airs := []*Air{New(1), NewChannel(1, 1)}
	gateway := Hosts{airs[0].Host("gateway"), airs[1].Host("gateway")}
	for _, air := range airs {
		join(t, air.Host("listener"))
	}
	interfaces, _ := gateway.Interfaces()
	second := interfaces[1]
	if interfaces[0].Name != InterfaceName || second.Name != "radio1" || second.Addrs[0].String() != "10.78.0.1/16" {
		t.Fatalf("got %+v", interfaces)
	}
	out, err := gateway.Listen(second, netip.AddrPortFrom(second.Addrs[0].Addr(), 0))
	if err != nil {
		t.Fatal(err)
	}
	_ = out.Write([][]byte{{1}}, group, udp.BestEffort)
	for i, air := range airs {
		if heard := air.Counters()["listener"].Heard; heard != uint64(i) {
			t.Errorf("channel %d carried %d datagrams", i, heard)
		}
	}
	if _, err := gateway.Join(udp.Interface{Name: "radio2"}, group); !errors.Is(err, syscall.ENODEV) {
		t.Errorf("an unknown interface gave %v", err)
	}
}

func TestClasses(t *testing.T) {
	classes := map[string]Class{"\x11x": Sealed, "\x80\x60": Media, "\x81\xc9": Feedback, "\x40x": QUIC, "\xc3x": QUIC}
	for data, want := range classes {
		if got := classify([]byte(data), group, group); got != want {
			t.Errorf("%q is %v, want %v", data, got, want)
		}
	}
}

func BenchmarkMulticastTo50(b *testing.B) {
	air := New(1)
	out, batch := listen(b, air.Host("sender")), [][]byte{make([]byte, 1200)}
	var receivers []udp.Socket
	for i := range 50 {
		receivers = append(receivers, join(b, air.Host(string(rune('A'+i)))))
	}
	for b.Loop() {
		_ = out.Write(batch, group, udp.BestEffort)
		for _, s := range receivers {
			_, _ = s.Read()
		}
	}
}
