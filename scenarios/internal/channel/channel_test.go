package channel

import (
	"net/netip"
	"testing"

	"sidecast/internal/udp"
	"sidecast/scenarios/internal/script"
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
	c, group := New(1, s.Names()), netip.MustParseAddrPort("239.1.1.1:1")
	var sockets []udp.Socket
	for _, name := range s.Names() {
		socket, err := c.Air.Host(name).Join(udp.Interface{}, group)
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
			if c.Air.Counters()[name].Heard > before.Counters[name].Heard {
				heard += name
			}
		}
		if heard != want {
			t.Errorf("after %q, a is heard by %q; want %q", s.Steps[i].Text, heard, want)
		}
	}
}
