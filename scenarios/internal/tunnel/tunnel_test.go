package tunnel

import (
	"bufio"
	"bytes"
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/udp"
)

func TestSocketsActOnTheHubsAir(t *testing.T) {
	listener, air := must.OrPanic(net.Listen("tcp4", "127.0.0.1:0")), radio.New(1)
	defer listener.Close()
	go Serve(listener, func(name string) radio.Hosts { return radio.Hosts{air.Host(name)} })
	hub, group := netip.MustParseAddrPort(listener.Addr().String()), netip.MustParseAddrPort("239.1.1.1:8809")
	a, b := Network{hub, "a"}, Network{hub, "b"}

	iface := must.OrPanic(a.Interfaces())[0]
	local := netip.AddrPortFrom(iface.Addrs[0].Addr(), 8810)
	_ = must.OrPanic(a.Listen(iface, local)).Close()
	out, in := must.OrPanic(a.Listen(iface, local)), must.OrPanic(b.Join(iface, group))
	defer out.Close()
	sent := [][]byte{[]byte("one"), {}, bytes.Repeat([]byte{7}, udp.MaxPayload)}
	if err := out.Write(sent, group, udp.BestEffort); err != nil {
		t.Fatal(err)
	}
	for len(sent) > 0 {
		for _, p := range must.OrPanic(in.Read()) {
			if !bytes.Equal(p.Data, sent[0]) || p.From != local {
				t.Fatalf("got %d bytes from %v, want %d from %v", len(p.Data), p.From, len(sent[0]), local)
			}
			sent = sent[1:]
		}
	}
	if heard := air.Counters()["b"].Heard; heard != 3 {
		t.Errorf("the air counted %d datagrams", heard)
	}
	air.Host("a").SetUp(false)
	if must.OrPanic(a.Interfaces())[0].Up {
		t.Error("the interface is still up")
	}
	if _, err := b.Listen(iface, local); err == nil {
		t.Error("b listens on a's address")
	}
	_ = in.Close()
	if _, err := in.Read(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a closed socket gave %v", err)
	}
}

func TestClassAndArrivalCrossOnASecondInterface(t *testing.T) {
	listener, airs := must.OrPanic(net.Listen("tcp4", "127.0.0.1:0")), []*radio.Air{radio.New(1), radio.NewChannel(1, 1)}
	defer listener.Close()
	airs[1].SetWiFi(radio.WiFi{QoS: true})
	go Serve(listener, func(name string) radio.Hosts { return radio.Hosts{airs[0].Host(name), airs[1].Host(name)} })
	hub, group := netip.MustParseAddrPort(listener.Addr().String()), netip.MustParseAddrPort("239.1.1.1:8809")
	a, b := Network{hub, "a"}, Network{hub, "b"}
	iface := must.OrPanic(a.Interfaces())[1]
	out, in := must.OrPanic(a.Join(iface, group)), must.OrPanic(b.Join(iface, group))
	defer out.Close()
	defer in.Close()

	// Each of the backlog's datagrams takes 10 ms, so the one of a higher class overtakes most of them.
	const backlog = 30
	must.Succeed(t, out.Write(slices.Repeat([][]byte{make([]byte, udp.MaxPayload)}, backlog), group, udp.BestEffort))
	must.Succeed(t, out.Write([][]byte{{1}}, group, udp.Control))
	var sizes []int
	for len(sizes) <= backlog {
		for _, p := range must.OrPanic(in.Read()) {
			sizes = append(sizes, len(p.Data))
			if p.Waited <= 0 || p.Waited > time.Minute {
				t.Fatalf("a datagram waited %v", p.Waited)
			}
		}
	}
	if slices.Index(sizes, 1) == backlog {
		t.Error("the control datagram came last")
	}
}

func FuzzReadBatch(f *testing.F) {
	first := datagram{data: []byte("one"), address: netip.MustParseAddrPort("10.77.0.1:8810")}.appendTo(nil)
	f.Add(datagram{address: netip.MustParseAddrPort("239.1.1.1:1"), class: udp.Video}.appendTo(first))
	f.Fuzz(func(t *testing.T, data []byte) {
		var again []byte
		w := &wire{in: bufio.NewReader(bytes.NewReader(data))}
		for batch, err := w.readBatch(); err == nil; batch, err = w.readBatch() {
			for _, d := range batch {
				again = d.appendTo(again)
			}
		}
		if !bytes.HasPrefix(data, again) {
			t.Fatalf("read %x from %x", again, data)
		}
	})
}
