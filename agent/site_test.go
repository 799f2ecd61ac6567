package agent

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/core"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/service"
	"sidecast/internal/clip"
	"sidecast/internal/harness"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/internal/team"
	"sidecast/internal/teamtest"
	"sidecast/internal/udp"
	"sidecast/media"
)

// site is a team of real nodes on an in-memory link.
type site struct {
	t    *testing.T
	air  *radio.Air
	team teamtest.Team
	clip string
	// virtual keeps the nodes off real sockets, which would stop virtual time.
	virtual bool
}

func newSite(t *testing.T) *site {
	s := &site{t: t, air: radio.New(1), team: teamtest.New(t), clip: filepath.Join(t.TempDir(), "clip.mp4")}
	must.Succeed(t, os.WriteFile(s.clip, clip.MP4(), 0o644))
	return s
}

// onVirtualTime runs a test whose durations are exact, and which fails if a goroutine is left over.
func onVirtualTime(t *testing.T, test func(*testing.T, *site)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		s.virtual = true
		test(t, s)
	})
}

// member is a node and what a test can see of it.
type member struct {
	*Node
	*service.Service
	name   string
	site   *site
	config Config
	host   *radio.Host
	ctx    context.Context

	mu        sync.Mutex
	pictures  map[string]int // received, by call
	sent      []datagram
	capturing bool // whether to keep what it sends
}

type datagram struct {
	data []byte
	to   netip.AddrPort
}

// add provisions a member with every right and a live camera.
func (s *site) add(name string, change ...func(*Config)) *member {
	return s.addWith(name, team.Grants{Rights: []string{"all"}}, change...)
}

func (s *site) addWith(name string, grants team.Grants, change ...func(*Config)) *member {
	m := &member{name: name, site: s, host: s.air.Host(name), ctx: s.t.Context(), pictures: map[string]int{}}
	m.config = Config{
		Cred: s.team.Add(name, grants), State: s.t.TempDir(), Sources: []string{"cam=loop:" + s.clip, "clip=" + s.clip},
		Harness: &harness.Harness{Network: capturedNetwork{m.host, m}, Frame: m.countPicture},
	}
	for _, apply := range change {
		apply(&m.config)
	}
	m.boot()
	return m
}

func (m *member) countPicture(call string, sent bool, frame *media.Frame) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !sent && frame.Track == 0 {
		m.pictures[call]++
	}
}

func (m *member) boot() {
	m.host.SetMute(false)
	if m.site.virtual {
		m.config.Harness.Control = harness.NewPipes()
	}
	node := must.Get(Start(m.config))(m.site.t)
	m.site.t.Cleanup(func() { _ = node.Close() })
	m.Node, m.Service = node, node.service
}

func (m *member) kill() {
	m.host.SetMute(true)
	_ = m.Close()
}

type capturedNetwork struct {
	udp.Network
	m *member
}

func (n capturedNetwork) Listen(iface udp.Interface, local netip.AddrPort) (udp.Socket, error) {
	socket, err := n.Network.Listen(iface, local)
	return capturedSocket{socket, n.m}, err
}

type capturedSocket struct {
	udp.Socket
	m *member
}

func (s capturedSocket) Write(datagrams [][]byte, to netip.AddrPort, class udp.Class) error {
	s.m.mu.Lock()
	for _, data := range datagrams {
		if len(data) > udp.MaxPayload {
			s.m.site.t.Errorf("a datagram of %d bytes would fragment", len(data))
		}
		if s.m.capturing {
			s.m.sent = append(s.m.sent, datagram{slices.Clone(data), to})
		}
	}
	s.m.mu.Unlock()
	return s.Socket.Write(datagrams, to, class)
}

func (m *member) capture() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.capturing = true
}

func (m *member) captured() []datagram {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.sent)
}

func (m *member) received(call string) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.pictures[call]
}

// gains counts the pictures that a call delivers in the next while.
func (m *member) gains(call string, d time.Duration) int {
	before := m.received(call)
	time.Sleep(d)
	return m.received(call) - before
}

func (m *member) shows(id string) control.Call {
	m.site.t.Helper()
	for _, c := range slices.Backward(m.allCalls()) {
		if c.ID == id {
			return c
		}
	}
	return control.Call{}
}

func (m *member) peerNames() string {
	var names []string
	for _, p := range must.Get(m.Peers(m.ctx))(m.site.t) {
		names = append(names, p.Name)
	}
	return strings.Join(names, " ")
}

func (m *member) pullFrom(peer string) string {
	m.site.t.Helper()
	return must.Get(m.Pull(m.ctx, control.PullRequest{From: peer}))(m.site.t).ID
}

func (m *member) pushToAll() string {
	m.site.t.Helper()
	return m.pushes(control.PushRequest{Group: "all"}).ID
}

func (m *member) pushes(r control.PushRequest) control.Call {
	m.site.t.Helper()
	return must.Get(m.Push(m.ctx, r))(m.site.t)
}

func (m *member) pulls(r control.PullRequest) control.Call {
	m.site.t.Helper()
	return must.Get(m.Pull(m.ctx, r))(m.site.t)
}

// allCalls includes those that have ended.
func (m *member) allCalls() []control.Call { return must.Get(m.Calls(m.ctx, true))(m.site.t) }

func (m *member) events() (all []control.Event) {
	m.Events(m.ctx, 0, func(events []control.Event) error {
		all = events
		return io.EOF
	})
	return all
}

// inspect runs a function on the node's loop.
func (m *member) inspect(look func(*core.State)) {
	m.site.t.Helper()
	if !m.core.Run(look) {
		m.site.t.Fatalf("%s is not running", m.name)
	}
}

const reasonInvalid = "invalid-request"

// shortClip chooses the video that ends by itself.
var shortClip = control.CallOptions{Video: "clip"}

// expectRefusal sees that an error, of the service or of a client, has a reason, and one line with some
// text and a remedy.
func expectRefusal(t *testing.T, err error, reason, text string) {
	t.Helper()
	var code string
	if typed, ok := errors.AsType[*fault.Error](err); ok {
		code = typed.Code()
	} else if answered, ok := errors.AsType[*control.Error](err); ok {
		code = answered.Reason
	}
	if code != reason || !strings.Contains(err.Error(), text) ||
		!strings.Contains(err.Error(), "; ") || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %#v, want %s with %q and a remedy", err, reason, text)
	}
}
