// Package testnet runs real sidecast processes on sealed hosts, for the full tests and the
// benchmarks. The hosts are network namespaces on one bridge, with no default route and no DNS, so
// nothing leaves the machine. It needs Linux, root, iproute2 and nftables.
package testnet

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os/exec"
	"strconv"
	"strings"
)

// Interface is each host's link.
const Interface = "radio0"

// Network is a bridge with hosts on it.
type Network struct {
	// Hosts have the addresses 10.77.0.1 upwards.
	Hosts  []Host
	bridge Host
}

// Host is a network namespace.
type Host struct {
	Namespace string
	Address   string
}

// New makes a network. The caller closes it, after stopping what it started there.
func New(hosts int) (_ *Network, err error) {
	name := "sc" + strings.ToLower(rand.Text()[:8])
	n := &Network{bridge: Host{Namespace: name}}
	if err := n.bridge.create(); err != nil {
		return nil, fmt.Errorf("cannot make a network namespace, which takes root and iproute2: %w", err)
	}
	defer func() {
		if err != nil {
			n.Close()
		}
	}()
	if err := n.bridge.IP("link add air type bridge mcast_snooping 0", "link set air up"); err != nil {
		return nil, err
	}
	// Bridged frames need not pass the IP firewall, where the kernel has that option at all.
	_ = n.bridge.Command("sysctl", "-w",
		"net.bridge.bridge-nf-call-iptables=0", "net.bridge.bridge-nf-call-ip6tables=0").Run()
	for i := 1; i <= hosts; i++ {
		host := Host{Namespace: fmt.Sprint(name, "-", i), Address: fmt.Sprint("10.77.0.", i)}
		if err := host.create(); err != nil {
			return nil, err
		}
		n.Hosts = append(n.Hosts, host)
		if err := n.Plug(host, Interface, host.Address+"/24"); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// Plug gives a host, of this network or another, an interface on this network's bridge. An empty
// prefix leaves it with only the IPv6 link-local address that the kernel gives it.
func (n *Network) Plug(host Host, iface, prefix string) error {
	port := "p" + strings.ToLower(rand.Text()[:8])
	pair := fmt.Sprintf("link add %s type veth peer name %s netns %s", port, iface, host.Namespace)
	err := n.bridge.IP(pair, "link set "+port+" master air up")
	if err == nil && prefix != "" {
		err = host.IP(fmt.Sprintf("addr add %s dev %s", prefix, iface))
	}
	// One segment at a time, so that loss strikes single packets and the counters count headers.
	return errors.Join(err, host.IP("link set "+iface+" gso_max_segs 1 up"))
}

// Close removes the namespaces.
func (n *Network) Close() {
	for _, host := range append(n.Hosts, n.bridge) {
		_ = exec.Command("ip", "netns", "del", host.Namespace).Run()
	}
}

func (h Host) create() error {
	if _, err := Output(exec.Command("ip", "netns", "add", h.Namespace)); err != nil {
		return err
	}
	return h.IP("link set lo up")
}

// Command prepares a program to run on the host. The process that it starts is the program itself.
func (h Host) Command(name string, args ...string) *exec.Cmd {
	return exec.Command("ip", append([]string{"netns", "exec", h.Namespace, name}, args...)...)
}

// IP runs commands of ip(8) on the host.
func (h Host) IP(commands ...string) error {
	cmd := exec.Command("ip", "-n", h.Namespace, "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	_, err := Output(cmd)
	return err
}

// SetLoss makes the host lose a share of the IP packets that reach it. 100 cuts it off.
func (h Host) SetLoss(percent int) error {
	if percent >= 100 {
		return h.Filter("meta protocol { ip, ip6 } drop")
	}
	return h.Filter(fmt.Sprintf("meta protocol { ip, ip6 } numgen random mod 100 < %d drop", percent))
}

// Filter replaces the nftables rules for what reaches the host.
func (h Host) Filter(rules ...string) error {
	script := []string{
		"add table netdev link", "delete table netdev link", "add table netdev link",
		"add chain netdev link in { type filter hook ingress device " + Interface + " priority 0; }",
	}
	for _, rule := range rules {
		script = append(script, "add rule netdev link in "+rule)
	}
	cmd := h.Command("nft", "-f", "-")
	cmd.Stdin = strings.NewReader(strings.Join(script, "\n") + "\n")
	_, err := Output(cmd)
	return err
}

// Sent is the number of bytes that the host has put on the link, with all headers.
func (h Host) Sent() (int64, error) {
	text, err := Output(h.Command("cat", "/sys/class/net/"+Interface+"/statistics/tx_bytes"))
	if err != nil {
		return 0, err
	}
	return strconv.ParseInt(strings.TrimSpace(text), 10, 64)
}

// Failure is the error of a program that exited non-zero, or could not be started.
type Failure struct {
	Args   []string
	Stderr string
	Err    error
}

func (f *Failure) Error() string {
	return fmt.Sprintf("%s: %v: %s", strings.Join(f.Args, " "), f.Err, f.Stderr)
}

// Output runs a command and returns its standard output. Its error is a *Failure.
func Output(cmd *exec.Cmd) (string, error) {
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil {
		return stdout.String(), &Failure{cmd.Args, stderr.String(), err}
	}
	return stdout.String(), nil
}
