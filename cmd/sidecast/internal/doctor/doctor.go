// Package doctor checks whether a node would work as configured, and says how to fix what would not.
package doctor

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"sidecast/agent"
	"sidecast/agent/control"
	"sidecast/internal/bearer"
	"sidecast/internal/team"
	"sidecast/internal/udp"
)

const (
	// wantedBuffer lets a receiver be descheduled for a moment at tens of megabits a second.
	wantedBuffer = 4 << 20
)

// Verdict is how a check came out.
type Verdict string

// The verdicts. Only Fail keeps a node from working.
const (
	OK   Verdict = "ok"
	Warn Verdict = "warn"
	Fail Verdict = "fail"
)

// Finding is the result of one check. Unless all is well, Text ends with the remedy.
type Finding struct {
	Check   string  `json:"check"`
	Verdict Verdict `json:"verdict"`
	Text    string  `json:"text"`
}

// Examination is one run of the checks.
type Examination struct {
	Config  agent.Config
	Network udp.Network
	// Sysctl is the folder of the kernel's settings, /proc/sys.
	Sysctl string
	// Report takes each finding as it is made.
	Report func(Finding)
}

func (e Examination) say(check string, verdict Verdict, format string, args ...any) {
	e.Report(Finding{check, verdict, fmt.Sprintf(format, args...)})
}

// Run makes every check that the earlier ones allow.
func (e Examination) Run(ctx context.Context) {
	if err := e.Config.Validate(); err != nil {
		e.say("settings", Fail, "%v", err)
	}
	credential := e.credential()
	if credential != nil && len(e.Config.Triggers) > 0 {
		e.triggers()
	}
	status, err := control.NewClient(e.Config.State).Status(ctx)
	running := err == nil
	if running {
		e.say("node", OK, "%s is running in %s, with %d peers, so its cameras are not opened here",
			status.Name, e.Config.State, status.Peers)
		for _, text := range status.Warnings {
			e.say("node", Warn, "%s", text)
		}
		// The later checks may find the same for themselves.
		report := e.Report
		e.Report = func(f Finding) {
			if !slices.Contains(status.Warnings, f.Text) {
				report(f)
			}
		}
	}
	e.link(ctx, credential, running)
	e.buffers()
	if !running {
		e.sources(ctx)
	}
}

func (e Examination) credential() *team.Credential {
	if e.Config.Cred == "" {
		return nil
	}
	credential, err := team.Load(e.Config.Cred)
	if err != nil {
		e.say("credential", Fail, "%v", err)
		return nil
	}
	credential, _, err = credential.Restore(e.Config.State)
	if err != nil {
		e.say("credential", Warn, "cannot read the stored team update (%v); run as the node's user", err)
	}
	e.say("credential", OK, "%s, at epoch %d, in groups %s, with rights %s; team fingerprint %s",
		credential.ID(), credential.Epoch,
		strings.Join(credential.Groups, ","), strings.Join(credential.Rights.Names(), ","),
		team.Fingerprint(credential.Authority))
	// Windows reports every writable file as 0666.
	if info, err := os.Stat(e.Config.Cred); err == nil && info.Mode().Perm()&0o007 != 0 && filepath.Separator == '/' {
		e.say("credential", Warn, `any user can read it; run "chmod 600 %s"`, e.Config.Cred)
	}
	return credential
}

func (e Examination) triggers() {
	problems := e.Config.CheckTriggers()
	for _, problem := range problems {
		e.say("triggers", Fail, "%v", problem)
	}
	if len(problems) == 0 {
		e.say("triggers", OK, "each has its video, group and rights")
	}
}

func (e Examination) link(ctx context.Context, credential *team.Credential, running bool) {
	address, _ := netip.ParseAddr(e.Config.Address)
	selection := bearer.Selection{Names: e.Config.Interfaces, Address: address}
	choices, problems := selection.Choose(e.Network)
	for _, problem := range problems {
		e.say("interface", Fail, "%v", problem)
	}
	for _, c := range choices {
		name, addr := c.Interface.Name, c.Prefix.Addr()
		e.say("interface", OK, "%s is up", name)
		switch {
		case addr.IsLoopback():
			e.say("address", Warn, "%s reaches only this machine; name the radio's interface with --iface", addr)
		case addr.Is6():
			e.say("address", Warn, `%s has only %s, and meets no node that has IPv4 there; `+
				`if others do, run "ip addr add 169.254.7.1/16 dev %[1]s" with a number of its own`, name, addr)
		default:
			e.say("address", OK, "%s has %s", name, c.Prefix)
		}
	}
	if credential != nil && len(choices) > 0 {
		e.multicast(ctx, selection, credential, running)
	}
}

// sysctl reads one of the kernel's numeric settings.
func (e Examination) sysctl(path ...string) (int, error) {
	text, err := os.ReadFile(filepath.Join(e.Sysctl, filepath.Join(path...)))
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(string(text)))
}

// reversePath reports the kernel's filter on source addresses, where it is on for an interface. It drops
// a peer in another subnet before any socket sees it, and a node cannot turn it off.
func (e Examination) reversePath(iface string) {
	all, _ := e.sysctl("net", "ipv4", "conf", "all", "rp_filter")
	own, _ := e.sysctl("net", "ipv4", "conf", iface, "rp_filter")
	if max(all, own) > 0 {
		e.say("routes", Warn, `rp_filter is on for %s, so a member in another subnet may go unheard; `+
			`put all in one subnet, or run "sysctl -w net/ipv4/conf/all/rp_filter=0 net/ipv4/conf/%[1]s/rp_filter=0"`, iface)
	}
}

func (e Examination) buffers() {
	for _, name := range []string{"rmem_max", "wmem_max"} {
		limit, err := e.sysctl("net", "core", name)
		switch {
		case err != nil: // not Linux, or hidden in a container
		case limit < wantedBuffer:
			e.say("buffers", Warn, `net.core.%s is %d bytes, which is tight for high bitrates; `+
				`run "sysctl -w net.core.%[1]s=%[3]d"`, name, limit, wantedBuffer)
		default:
			e.say("buffers", OK, "net.core.%s is %d bytes", name, limit)
		}
	}
}
