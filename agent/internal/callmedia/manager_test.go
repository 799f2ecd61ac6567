package callmedia

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/internal/library"
	"sidecast/internal/bearer"
	"sidecast/internal/clip"
	"sidecast/internal/must"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/internal/udp"
	"sidecast/media"
	"sidecast/media/source"
	"sidecast/media/transport"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// station is a manager on a perfect link. A mutex stands in for the event loop.
type station struct {
	handle    netip.AddrPort
	transport *transport.Transport
	other     *station
	running   sync.WaitGroup
	writes    atomic.Int64

	mu      sync.Mutex
	manager *Manager
	media   Call
}

func (s *station) Transport() *transport.Transport                    { return s.transport }
func (*station) MediaAddress(string) netip.AddrPort                   { return netip.AddrPort{} }
func (*station) JoinMedia(string, netip.AddrPort, func() bool) func() { return func() {} }
func (*station) Attachments() []bearer.Attachment                     { return nil }

func (s *station) Send(datagrams [][]byte, to netip.AddrPort) error {
	if to != s.other.handle {
		return errors.New("nobody is there")
	}
	s.writes.Add(1)
	var packets []udp.Packet
	for _, data := range datagrams {
		packets = append(packets, udp.Packet{Data: append([]byte(nil), data...), From: s.handle})
	}
	time.AfterFunc(time.Millisecond, func() { s.other.transport.Deliver(packets, false) })
	return nil
}

func (s *station) run(work func(*Manager)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	work(s.manager)
}

// after does some work, lets time pass, and returns the one report that is due by then.
func after[R Report](t *testing.T, s *station, wait time.Duration, work func(*Manager)) R {
	t.Helper()
	s.run(work)
	time.Sleep(wait)
	var reports []Report
	s.run(func(m *Manager) { reports = m.Reports() })
	if len(reports) == 1 {
		if report, ok := reports[0].(R); ok {
			return report
		}
	}
	t.Fatalf("the reports are %+v, want one %T", reports, *new(R))
	return *new(R)
}

var store = signalling.Call{
	ID: signalling.CallID{Owner: "sip:drone@test"}, Kind: signalling.Store,
	Source: "sip:drone@test", Recipient: "sip:base@test",
}

func newPair(t *testing.T) (drone, base *station) {
	members := new(reach.Table)
	add := func(id monp.ID, key team.Key) *station {
		members.Set(reach.Member{Key: key, Name: id.Name()})
		s := &station{handle: reach.Handle(key)}
		s.transport = transport.New(s, transport.Options{})
		s.manager = New(t.Context(), Config{
			Self: id, Link: s, Members: members, Go: s.running.Go, Run: s.run,
			Sinks: Sinks{Library: must.Get(library.Open(t.TempDir(), "", 0))(t)},
		})
		return s
	}
	drone, base = add(store.Source, team.Key{1}), add(store.Recipient, team.Key{2})
	drone.other, base.other = base, drone
	return drone, base
}

func openClip(t *testing.T) Opener {
	path := t.TempDir() + "/clip.mp4"
	must.Succeed(t, os.WriteFile(path, clip.MP4(), 0o600))
	file := must.Get(source.Open(path, zerolog.Nop()))(t)
	t.Cleanup(file.Close)
	return file.Play
}

func TestAVideoIsPreparedSentRecordedAndDrained(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		drone, base := newPair(t)
		open := openClip(t)
		offer := after[Prepared](t, drone, time.Millisecond, func(m *Manager) { m.Prepare(&drone.media, store, open) })
		answer := after[Prepared](t, base, time.Millisecond, func(m *Manager) { m.Prepare(&base.media, store, nil) })
		base.run(func(m *Manager) { m.Listen(&base.media, store, offer.Media.SDP) })
		ended := after[Ended](t, drone, time.Minute, func(m *Manager) { m.Transmit(&drone.media, store) })
		must.Succeed(t, ended.Err)
		drone.run(func(m *Manager) { m.Stop(&drone.media) })
		after[Drained](t, base, 5*time.Second, func(m *Manager) {
			m.Stop(&base.media)
			if !base.media.Draining() || base.media.Receiving() {
				t.Error("a call that has just stopped should be draining")
			}
		})
		drone.running.Wait()
		base.running.Wait()

		sent, received := drone.media.Summary(), base.media.Summary()
		if sent.Sent.Pictures == 0 || received.Received.Pictures != sent.Sent.Pictures {
			t.Errorf("%d of %d pictures arrived", received.Received.Pictures, sent.Sent.Pictures)
		}
		if answer.Media.URL == "" || must.Get(os.Stat(received.File))(t).Size() == 0 {
			t.Errorf("the recording %q is empty", answer.Media.URL)
		}
		if left := drone.manager.Sessions() + base.manager.Sessions(); left > 0 || base.media.Draining() {
			t.Errorf("%d sessions are left", left)
		}
	})
}

func TestAReceiverReportsAtOnceWhenItsSenderHasMoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		drone, base := newPair(t)
		open := openClip(t)
		offer := after[Prepared](t, drone, time.Millisecond, func(m *Manager) { m.Prepare(&drone.media, store, open) })
		base.run(func(m *Manager) { m.Listen(&base.media, store, offer.Media.SDP) })
		drone.run(func(m *Manager) { m.Transmit(&drone.media, store) })
		time.Sleep(1055 * time.Millisecond)
		synctest.Wait()
		for _, moved := range []*station{base, drone} {
			before := base.writes.Load()
			base.run(func(m *Manager) { m.PromptReports(moved.handle) })
			if reported := base.writes.Load() > before; reported != (moved == drone) {
				t.Errorf("the sender moved: %t; the receiver reported: %t", moved == drone, reported)
			}
		}
		for _, s := range []*station{drone, base} {
			s.run(func(m *Manager) { m.Stop(&s.media) })
			s.running.Wait()
		}
	})
}

type watchedStream struct {
	media.Stream
	closed *bool
}

func (s watchedStream) Close() {
	*s.closed = true
	s.Stream.Close()
}

func TestASourceThatOpensAfterStopIsClosedUnreported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		drone, _ := newPair(t)
		open, closed := openClip(t), false
		drone.run(func(m *Manager) {
			m.Prepare(&drone.media, store, func(context.Context) (media.Stream, error) {
				time.Sleep(time.Second)
				stream, err := open(t.Context())
				return watchedStream{stream, &closed}, err
			})
			m.Stop(&drone.media)
		})
		drone.running.Wait()
		if reports := drone.manager.Reports(); !closed || len(reports)+drone.manager.Sessions() > 0 {
			t.Errorf("closed is %t, and the reports are %+v", closed, reports)
		}
	})
}
