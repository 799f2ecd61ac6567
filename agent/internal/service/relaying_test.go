package service

import (
	"net/netip"
	"reflect"
	"testing"

	"sidecast/agent/control"
	"sidecast/discovery"
	"sidecast/internal/mesh"
	"sidecast/internal/reach"
	"sidecast/internal/team"
)

func TestAPeerShowsThePathInUse(t *testing.T) {
	const near = "10.0.0.1:8810"
	heard, unheard := netip.MustParseAddrPort(near), reach.Handle(team.Key{1})
	routes := []mesh.Route{{To: "dave", Via: "bob", Hops: 3, Quality: 0.72901}}
	for _, c := range []struct {
		name    string
		address netip.AddrPort
		want    control.Peer
	}{
		{"bob", heard, control.Peer{Address: near, Hops: 1, Quality: 0.5}},
		{"dave", unheard, control.Peer{Hops: 3, Via: "bob", Quality: 0.729}},
		{"dave", heard, control.Peer{Address: near, Hops: 3, Via: "bob", Quality: 0.729}},
		{"erin", unheard, control.Peer{}},
	} {
		var got control.Peer
		addPath(&got, discovery.Peer{Member: team.Member{Name: c.name}, Address: c.address, Quality: 0.5}, routes)
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s at %v: got %+v, want %+v", c.name, c.address, got, c.want)
		}
	}
}
