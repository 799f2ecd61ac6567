package tunnel

import (
	"bufio"
	"bytes"
	"errors"
	"net"
	"net/netip"
	"testing"

	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/udp"
)

func TestSocketsActOnTheHubsAir(t *testing.T) {
	listener, air := must.OrPanic(net.Listen("tcp4", "127.0.0.1:0")), radio.New(1)
	defer listener.Close()
	go Serve(listener, air)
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

func FuzzReadBatch(f *testing.F) {
	first := appendDatagram(nil, []byte("one"), netip.MustParseAddrPort("10.77.0.1:8810"))
	f.Add(appendDatagram(first, nil, netip.MustParseAddrPort("239.1.1.1:1")))
	f.Fuzz(func(t *testing.T, data []byte) {
		var again []byte
		w := &wire{in: bufio.NewReader(bytes.NewReader(data))}
		for packets, err := w.readBatch(); err == nil; packets, err = w.readBatch() {
			for _, p := range packets {
				again = appendDatagram(again, p.Data, p.From)
			}
		}
		if !bytes.HasPrefix(data, again) {
			t.Fatalf("read %x from %x", again, data)
		}
	})
}
