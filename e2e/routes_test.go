//go:build full

package e2e

import (
	"strings"
	"testing"

	"sidecast/internal/must"
	"sidecast/internal/testnet"
)

// startUnprivileged runs a node on the radio alone, with no capabilities.
func (n *node) startUnprivileged(flags ...string) {
	n.t.Helper()
	command := append([]string{"--bounding-set=-all", "--inh-caps=-all", binary}, n.arguments(flags...)...)
	n.launch(n.host.Command("setpriv", append(command, "--iface", testnet.Interface)...))
}

func runOn(t *testing.T, host testnet.Host, name string, args ...string) string {
	t.Helper()
	return must.Get(testnet.Output(host.Command(name, args...)))(t)
}

func TestFullUnicastLeavesByTheChosenInterface(t *testing.T) {
	t.Parallel()
	otherSubnet := []string{"addr flush dev radio0 scope global", "addr add 169.254.7.1/16 dev radio0"}
	const viaMobile = "route add default via 100.64.0.1 dev mobile"
	for name, test := range map[string]struct {
		drone, phone []string // commands of ip(8)
		// rpFilter is the phone's. Where it is on, the phone needs some route back to the drone.
		rpFilter string
	}{
		"another subnet": {nil, otherSubnet, "0"},
		"another subnet, and a default route elsewhere": {nil, append(otherSubnet, viaMobile), "2"},
		"another subnet, and gateways that are absent": {
			[]string{"route add default via 10.77.0.254"}, append(otherSubnet, "route add default via 169.254.0.254"), "1",
		},
		"a narrower route elsewhere": {nil, []string{"route add 10.77.0.1/32 via 100.64.0.1"}, "0"},
		"policy routing, as on Android": {nil, []string{
			"route add 10.77.0.0/24 dev radio0 table 1001", "route add 100.64.0.0/24 dev mobile table 1002",
			viaMobile + " table 1002", "rule add pref 17000 iif lo oif radio0 lookup 1001",
			"rule add pref 31000 iif lo lookup 1002", "rule add pref 32000 unreachable",
		}, "0"},
		"IPv6, and a narrower route elsewhere": {
			[]string{otherSubnet[0], "addr add fd00::1/64 dev radio0 nodad"},
			[]string{otherSubnet[0], "addr add fd00::2/64 dev radio0 nodad", "route add fd00::1/128 dev mobile"}, "0",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f, carrier := newField(t, 2), newField(t, 0)
			drone, phone := f.member("drone"), f.member("phone")
			must.Succeed(t, carrier.Plug(phone.host, "mobile", "100.64.0.2/24"))
			must.Succeed(t, drone.host.IP(test.drone...))
			must.Succeed(t, phone.host.IP(test.phone...))
			runOn(t, drone.host, "sysctl", "-w", "net.ipv4.conf.all.rp_filter=0", "net.ipv4.conf.radio0.rp_filter=0")
			runOn(t, phone.host, "sysctl", "-w", "net.ipv4.conf.radio0.rp_filter=0",
				"net.ipv4.conf.all.rp_filter="+test.rpFilter)
			runOn(t, phone.host, "nft", "add table inet spy;"+
				"add chain inet spy out { type filter hook postrouting priority 0; };"+
				"add rule inet spy out oifname mobile meta l4proto udp counter")

			drone.startUnprivileged("--source", "cam="+smallClip)
			phone.startUnprivileged()
			f.meet()
			phone.expectIntact(phone.do("pull", "--from", "drone"), smallClip)
			counted := runOn(t, phone.host, "nft", "list table inet spy")
			if !strings.Contains(counted, "counter packets 0 ") {
				t.Errorf("datagrams left by the other interface:\n%s", counted)
			}
		})
	}
}

func TestFullAPeerBehindARouterIsReachedThroughIt(t *testing.T) {
	t.Parallel()
	f, beyond, unused := newField(t, 2), newField(t, 1), newField(t, 0)
	drone, router, base := f.member("drone"), f.Hosts[1], f.member("base")
	base.host = beyond.Hosts[0]
	must.Succeed(t, beyond.Plug(router, "far", "10.88.0.254/24"))
	runOn(t, router, "sysctl", "-w", "net.ipv4.ip_forward=1")
	must.Succeed(t, drone.host.IP("route add default via "+router.Address))
	// The router is on the second of the base's interfaces, and the base uses both.
	must.Succeed(t, base.host.IP("link del radio0"))
	must.Succeed(t, unused.Plug(base.host, "first", "10.99.0.1/24"))
	must.Succeed(t, beyond.Plug(base.host, "second", "10.88.0.1/24"))
	must.Succeed(t, base.host.IP("route add default via 10.88.0.254"))

	drone.startUnprivileged("--source", "cam="+smallClip)
	base.start("--peer", drone.host.Address)
	f.meet()
	base.expectIntact(base.do("pull", "--from", "drone"), smallClip)
}

func TestFullASendThatKeepsFailingIsLogged(t *testing.T) {
	t.Parallel()
	f := newField(t, 1)
	base := f.member("base")
	runOn(t, base.host, "nft", "add table ip wall; add chain ip wall out { type filter hook output priority 0; };"+
		"add rule ip wall out ip daddr 10.77.0.9 drop")
	base.start("--peer", "10.77.0.9")
	eventually(t, "the warning", func() bool {
		_, warning, _ := strings.Cut(base.Log(), "sending to 10.77.0.9 keeps failing")
		return strings.Contains(warning, "operation not permitted") && strings.Contains(warning, "firewall")
	})
}
