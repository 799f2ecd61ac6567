package channel

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/udp"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

func TestChangesAddUp(t *testing.T) {
	s, err := script.Parse("s.yaml", []byte(`nodes: {a: , b: , c: }
steps:
- link: {from: a, loss: 100%}
- radio: {delay: 1ms}
- link: {between: [a, b], loss: 0%}
- link: {to: b, multicast-loss: 100%}
- radio: {loss: 0%, multicast-loss: 0%, range: 10}
- move: {node: c, to: [0, 11]}
- radio: {range: 0}
- partition: b
- heal: true
- down: c
- up: c
`))
	if err != nil {
		t.Fatal(err)
	}
	c, group := New(PlanOf(s)), netip.MustParseAddrPort("239.1.1.1:1")
	var sockets []udp.Socket
	for _, name := range s.Names() {
		socket, err := c.Hosts(name)[0].Join(udp.Interface{}, group)
		if err != nil {
			t.Fatal(err)
		}
		sockets = append(sockets, socket)
	}
	for i, want := range []string{"", "", "b", "", "bc", "b", "bc", "c", "bc", "b", "bc"} {
		before := c.Apply(s.Steps[i].Change)
		if err := sockets[0].Write([][]byte{{1}}, group, udp.BestEffort); err != nil {
			t.Fatal(err)
		}
		heard := ""
		for _, name := range s.Names() {
			if c[0].survey().Total(name).Heard > before[0].Total(name).Heard {
				heard += name
			}
		}
		if heard != want {
			t.Errorf("after %q, a is heard by %q; want %q", s.Steps[i].Text, heard, want)
		}
	}
}

func TestChangesKeepToTheirChannel(t *testing.T) {
	s, err := script.Parse("s.yaml", []byte(`channels: {side: {wifi: {multicast: 6 Mbit/s}}}
nodes: {a: , gateway: {channels: [main, side]}, b: {channels: side}}
steps:
- {radio: {rate: 1 Mbit/s}, channel: main}
- {radio: {wifi: {unicast: 24 Mbit/s}}, channel: side}
- {link: {from: gateway, unicast: 6 Mbit/s}, channel: side}
- {down: gateway, channel: main}
- readdress: [a, gateway]
`))
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		c := New(PlanOf(s))
		c.Apply(script.Change{Channel: "side", Radio: &s.Radios[1].Channel})
		for _, step := range s.Steps {
			c.Apply(step.Change)
		}
		state := c.Apply(script.Change{})
		const us = time.Microsecond
		main, side := state[0].Cost, state[1].Cost
		if main.Unicast != 10080*us || side.Unicast != 706*us || side.Multicast != 1958*us {
			t.Errorf("the costs are %v and %v", main, side)
		}
		gateway := c.Hosts("gateway")
		interfaces, _ := gateway.Interfaces()
		if len(interfaces) != 2 || interfaces[0].Up || !interfaces[1].Up {
			t.Fatalf("the gateway has %+v", interfaces)
		}
		sample := trace.Sample{Channels: state}
		fromA, fromB := sample.Addresses("a")["gateway"], sample.Addresses("b")["gateway"]
		if fromA.String() != "10.77.0.4" || fromB.String() != "10.78.0.3" {
			t.Errorf("the gateway is at %v for a, and at %v for b", fromA, fromB)
		}
		socket, err := gateway.Listen(interfaces[1], netip.AddrPortFrom(gateway[1].Addr(), 0))
		if err != nil {
			t.Fatal(err)
		}
		_ = socket.Write([][]byte{make([]byte, udp.MaxPayload)}, netip.AddrPortFrom(c.Hosts("b")[0].Addr(), 9), udp.Video)
		time.Sleep(time.Second)
		if airtime := c.Apply(script.Change{})[1].Total("gateway").Airtime; airtime != 1758*us {
			t.Errorf("a datagram on the slow link took %v", airtime)
		}
	})
}
