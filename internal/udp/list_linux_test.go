package udp

import (
	"net"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"testing"
)

func TestWithTheListingDeniedEveryIPv4InterfaceIsStillFound(t *testing.T) {
	want, err := listInterfaces(net.Interfaces)
	if err != nil {
		t.Fatal(err)
	}
	for i := range want {
		want[i].Addrs = slices.DeleteFunc(want[i].Addrs, func(p netip.Prefix) bool { return p.Addr().Is6() })
	}
	want = slices.DeleteFunc(want, func(iface Interface) bool { return len(iface.Addrs) == 0 })
	got, err := listInterfaces(func() ([]net.Interface, error) { return nil, os.ErrPermission })
	for _, list := range [][]Interface{got, want} {
		slices.SortFunc(list, func(a, b Interface) int { return a.Index - b.Index })
	}
	if err != nil || len(got) == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}
