package bearer

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/udp"
)

type listed struct {
	udp.Network
	interfaces []udp.Interface
	err        error
}

func (l listed) Interfaces() ([]udp.Interface, error) { return l.interfaces, l.err }

func prefixes(texts ...string) (list []netip.Prefix) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

func TestChoose(t *testing.T) {
	laptop := listed{interfaces: []udp.Interface{
		{Name: "lo", Up: true, Loopback: true, Multicast: true, Addrs: prefixes("127.0.0.1/8")},
		{Name: "vpn", Up: true, PointToPoint: true, Multicast: true, Addrs: prefixes("10.8.0.2/24")},
		{Name: "wifi", Up: true, Multicast: true,
			Addrs: prefixes("fe80::1/64", "169.254.1.1/16", "fd00::1/64", "192.168.1.5/24")},
		{Name: "mesh", Up: true, Multicast: true, Addrs: prefixes("fe80::2/64")},
		{Name: "cable", Multicast: true, Addrs: prefixes("10.0.0.1/24")},
		{Name: "bare", Up: true, Multicast: true},
	}}
	phone := listed{err: errors.New("permission denied")}
	for _, test := range []struct {
		network   listed
		selection Selection
		want      string
	}{
		{laptop, Selection{}, "[192.168.1.5:1 [fe80::2%mesh]:1] []"},
		{laptop, Selection{Names: []string{"vpn", "lo"}}, "[127.0.0.1:1 10.8.0.2:1] []"},
		{laptop, Selection{Address: netip.MustParseAddr("fd00::1")}, "[[fd00::1]:1] []"},
		{laptop, Selection{Address: netip.MustParseAddr("10.9.9.9")}, "[] [no interface that is up has the address"},
		{laptop, Selection{Names: []string{"cable"}}, "[] [interface cable is down; "},
		{laptop, Selection{Names: []string{"bare"}}, "[] [interface bare has no address; "},
		{laptop, Selection{Names: []string{"wifi", "wlan9"}}, `[192.168.1.5:1] [there is no interface "wlan9"; `},
		{listed{interfaces: laptop.interfaces[:2]}, Selection{}, "[] [no interface is up with an address and multicast; " +
			"connect one, or name one with --iface (up now: lo, vpn)"},
		{phone, Selection{}, "[] [cannot list the interfaces (permission denied); " +
			"give this node's IP address with --address"},
		{phone, Selection{Address: netip.MustParseAddr("10.0.0.7")}, "[10.0.0.7:1] []"},
	} {
		choices, problems := test.selection.Choose(test.network)
		var addresses []netip.AddrPort
		for _, choice := range choices {
			addresses = append(addresses, choice.local(1))
			if !slices.Contains(choice.Interface.Addrs, choice.Prefix) {
				t.Errorf("%+v does not hold the address chosen on it", choice.Interface)
			}
		}
		if got := fmt.Sprint(addresses, problems); !strings.HasPrefix(got, test.want) {
			t.Errorf("%+v chose %s, want %s", test.selection, got, test.want)
		}
	}
}

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]string{
		"10.0.0.7": "10.0.0.7:8810", "10.0.0.7:9": "10.0.0.7:9", "fd00::7": "[fd00::7]:8810",
		"[fe80::7%mesh]:9": "[fe80::7%mesh]:9", "::ffff:10.0.0.7": "10.0.0.7:8810",
		"base.local": "", "10.0.0.7:0": "", "239.1.1.1": "", "0.0.0.0": "", "": "",
	} {
		if got, err := ParseAddress(text); (err != nil) != (want == "") || err == nil && got.String() != want {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
}

func TestGroupsFollowTheInterfaceAndTheLastLeave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		air, group := radio.New(1), Groups{}.Media("g")
		heard, changes := make(chan string, 8), make(chan struct{}, 8)
		open := func(name string, config Config) (*Link, error) {
			config.Network, config.Names = air.Host(name), []string{radio.InterfaceName}
			config.Deliver = func(_ Origin, packets []udp.Packet) { heard <- string(packets[0].Data) }
			config.Changed = func() { changes <- struct{}{} }
			link, err := Open(config)
			if err == nil {
				t.Cleanup(link.Close)
			}
			return link, err
		}
		sender, _ := open("sender", Config{})
		if _, err := open("sender", Config{Port: DefaultPort}); !errors.Is(err, errPortTaken) {
			t.Errorf("a port that is taken gave %v", err)
		}
		air.Host("late").SetUp(false)
		if _, err := open("late", Config{}); !errors.Is(err, ErrDown) {
			t.Errorf("an interface that is down gave %v", err)
		}
		late, err := open("late", Config{WaitDown: true})
		if err != nil || late.Problem() == "" {
			t.Fatalf("waiting gave %v, and the problem %q", err, late.Problem())
		}
		leaves := []func(){late.Join(group), late.Join(group)}
		air.Host("late").SetUp(true)
		<-changes
		for _, step := range []string{"both", "one", "none"} {
			_ = sender.Send([][]byte{[]byte(step)}, group)
			time.Sleep(time.Millisecond)
			if len(leaves) > 0 {
				leaves[0]()
				leaves[0]() // a second call does nothing
				leaves = leaves[1:]
			}
		}
		if len(heard) != 2 || <-heard != "both" || <-heard != "one" || late.Problem() != "" {
			t.Errorf("it should hear the group until the last leave; %d more were heard", len(heard))
		}
	})
}

// watched tells of its changes, and counts the looks at its interfaces.
type watched struct {
	*radio.Host
	notices chan func()
	looks   atomic.Int32
}

func (w *watched) Watch(changed func()) (func(), error) {
	w.notices <- changed
	return func() {}, nil
}

func (w *watched) Interfaces() ([]udp.Interface, error) {
	w.looks.Add(1)
	return w.Host.Interfaces()
}

func TestAWatchedLinkRestsUntilItIsToldOfAChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := &watched{Host: radio.New(1).Host("a"), notices: make(chan func())}
		link := must.Get(Open(Config{Network: network, Changed: func() {}}))(t)
		defer link.Close()
		tell := <-network.notices
		time.Sleep(time.Minute)
		looks, address := network.looks.Load(), network.Readdress()
		tell()
		time.Sleep(2 * settleTime)
		if got := link.Attachments(); looks > 5 || len(got) != 1 || got[0].Address.Addr() != address {
			t.Errorf("after %d looks in a quiet minute, and a move to %s, the link has %v", looks, address, got)
		}
	})
}
