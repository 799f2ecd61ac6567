package transport

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/mediatest"
	"sidecast/internal/udp"
	"sidecast/media"
)

// playback is a stream that paces itself, as a file does.
type playback struct {
	tracks []media.Track
	frames []*media.Frame
	end    error
	zero   time.Time
}

func play(frames []*media.Frame, tracks ...media.Track) *playback {
	if tracks == nil {
		tracks = []media.Track{{Codec: media.H264}}
	}
	return &playback{tracks: tracks, frames: frames, end: io.EOF}
}

func (p *playback) Tracks() []media.Track { return p.tracks }
func (p *playback) Close()                {}

func (p *playback) Next(ctx context.Context) (*media.Frame, error) {
	if len(p.frames) == 0 {
		return nil, p.end
	}
	f := p.frames[0]
	p.frames = p.frames[1:]
	if p.zero.IsZero() {
		p.zero = time.Now().Add(-f.DTS)
	}
	select {
	case <-time.After(time.Until(p.zero.Add(f.DTS))):
		return f, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// air joins transports in memory. Each hears all multicast, whatever its group.
type air struct {
	mu    sync.Mutex
	nodes map[netip.AddrPort]*node
	// meddle may add datagrams to one that is on its way, or take it away.
	meddle func(datagram []byte) [][]byte
}

type node struct {
	*Transport
	air  *air
	addr netip.AddrPort
}

func (a *air) add() *node {
	n := &node{air: a}
	n.Transport = New(n, Options{})
	n.move(byte(len(a.nodes) + 1))
	return n
}

func (n *node) move(host byte) {
	n.air.mu.Lock()
	defer n.air.mu.Unlock()
	if n.air.nodes == nil {
		n.air.nodes = map[netip.AddrPort]*node{}
	}
	delete(n.air.nodes, n.addr)
	n.addr = netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, host}), 8809)
	n.air.nodes[n.addr] = n
}

func (n *node) Send(datagrams [][]byte, to netip.AddrPort) error {
	n.air.mu.Lock()
	defer n.air.mu.Unlock()
	var packets []udp.Packet
	for _, d := range datagrams {
		all := [][]byte{bytes.Clone(d)}
		if n.air.meddle != nil {
			all = n.air.meddle(all[0])
		}
		for _, d := range all {
			packets = append(packets, udp.Packet{Data: d, From: n.addr})
		}
	}
	for addr, other := range n.air.nodes {
		if multicast := to.Addr().IsMulticast(); multicast || addr == to {
			time.AfterFunc(ms, func() { other.Deliver(packets, multicast) })
		}
	}
	return nil
}

// call is a transmission, set up through SDP as an agent would.
type call struct {
	t        testing.TB
	sender   *Sender
	receiver *Receiver
	stream   media.Stream
}

func connect(t testing.TB, from, to *Transport, source media.Stream, sender, destination netip.AddrPort) *call {
	t.Helper()
	c := &call{t: t}
	var err error
	c.sender, err = from.NewSender(source)
	if err != nil {
		t.Fatal(err)
	}
	offer, err := ParseSDP(SDP{Address: destination, Send: new(c.sender.Description())}.Marshal())
	if err != nil {
		t.Fatal(err)
	}
	c.receiver, err = to.NewReceiver(*offer.Send, sender, destination.Addr().IsMulticast())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.sender.Close)
	t.Cleanup(c.receiver.Close)
	c.stream = c.receiver.Subscribe()
	c.receiver.Start()
	c.sender.Start(destination)
	return c
}

func private(t *testing.T, a *air, source media.Stream) *call {
	from, to := a.add(), a.add()
	return connect(t, from.Transport, to.Transport, source, from.addr, to.addr)
}

func (c *call) expect(want []*media.Frame) {
	c.t.Helper()
	<-c.sender.Done()
	c.receiver.Finish()
	<-c.receiver.Done()
	if got, err := mediatest.Drain(c.stream); !errors.Is(err, io.EOF) || !reflect.DeepEqual(got, want) {
		c.t.Errorf("got %d frames and %v; want %d unchanged", len(got), err, len(want))
	}
}

func TestEveryFieldOfEveryCodecArrives(t *testing.T) {
	filled := func(size int) []byte { return bytes.Repeat([]byte{0x41, 0x01, byte(size)}, size)[:size] }
	slices := make([][]byte, 8160)
	for i := range slices {
		slices[i] = filled(20 + i%30)
	}
	// The first pair of times is negative; the second straddles a wrap of the RTP timestamp.
	for _, zero := range []time.Duration{-time.Second, (1<<32)*time.Second/90000 - 50*ms} {
		for _, tracks := range [][]media.Track{
			{{Codec: media.H264},
				{Codec: media.AAC, SampleRate: 44100, Channels: 2, Config: []byte{0x12, 0x10}}, {Codec: media.KLV}},
			{{Codec: media.H265}, {Codec: media.Opus}, {Codec: media.PCMU, SampleRate: 8000, Channels: 1}},
		} {
			synctest.Test(t, func(t *testing.T) {
				frames := []*media.Frame{
					{DTS: zero, PTS: zero + 66666667, Entry: true, Units: slices},
					{Track: 1, DTS: zero + 1, PTS: zero + 1, Units: [][]byte{filled(300)}},
					{Track: 2, DTS: zero + 2, PTS: zero + 2, Units: [][]byte{filled(2048)}},
					{DTS: zero + 33*ms, PTS: zero + 33*ms, Disposable: true, Units: [][]byte{filled(2), filled(5000)}},
					{Track: 1, DTS: zero + 60*ms, PTS: zero + 60*ms, Units: [][]byte{filled(1500)}},
					{DTS: zero + 66*ms, PTS: zero + 99*ms, Units: [][]byte{filled(3)}},
				}
				private(t, &air{}, play(frames, tracks...)).expect(frames)
			})
		}
	}
}

func TestTheLargestFrameArrivesAndALargerOneIsShed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := bytes.Repeat([]byte{0x65}, media.MaxFrameBytes+1)
		frames := []*media.Frame{
			{Entry: true, Units: [][]byte{unit}},
			{DTS: ms, PTS: ms, Entry: true, Units: [][]byte{unit[1:]}},
		}
		c := private(t, &air{}, play(frames))
		c.expect(frames[1:])
		atLeast(t, "dropped", int(c.sender.Stats().Dropped), 1)
	})
}

func TestCallsDoNotMixAndJunkChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 2))
		a := &air{meddle: func(d []byte) [][]byte {
			forged := bytes.Clone(d)
			forged[random.IntN(len(d))] ^= 1 << random.IntN(8)
			if random.IntN(10) == 0 {
				return [][]byte{forged}
			}
			return [][]byte{forged, d[:random.IntN(len(d))], d, d}
		}}
		one, two := a.add(), a.add()
		red, blue := mediatest.Clip(time.Second, 5e5, 10), mediatest.Clip(time.Second, 3e5, 15)
		green := mediatest.Clip(time.Second, 2e5, 30)
		calls := []*call{
			connect(t, one.Transport, two.Transport, play(red), one.addr, groupAddress),
			connect(t, one.Transport, two.Transport, play(blue), one.addr, groupAddress),
			connect(t, two.Transport, one.Transport, play(green), two.addr, one.addr),
		}
		for i, frames := range [][]*media.Frame{red, blue, green} {
			calls[i].expect(frames)
		}
	})
}

func TestACallFollowsNewAddressesAndKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, frames := &air{}, mediatest.Clip(4*time.Second, 3e5, 300)
		from, to := a.add(), a.add()
		c := connect(t, from.Transport, to.Transport, play(frames), from.addr, to.addr)
		time.Sleep(time.Second)
		from.move(8)
		to.move(9)
		time.Sleep(time.Second)
		c.sender.Redirect(to.addr)
		c.receiver.Redirect(from.addr)
		old, fresh := c.sender.Description(), c.sender.Rekey()
		if old.Equal(fresh) || !fresh.Equal(c.sender.Description()) {
			t.Error("the key did not change")
		}
		time.Sleep(300 * ms)
		c.receiver.Rekey(fresh)
		c.expect(frames)
	})
}

func TestWaysToEnd(t *testing.T) {
	frames, failure := mediatest.Clip(time.Second, 1e5, 30), errors.New("the file is damaged")
	t.Run("stop", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			c := private(t, &air{}, play(frames))
			time.Sleep(510 * ms)
			stopped := time.Now()
			c.sender.Stop()
			c.expect(frames[:16])
			atMost(t, "time to end on a clean link", time.Since(stopped), 5*ms)
			if err := c.sender.Err(); err != nil {
				t.Error(err)
			}
		})
	})
	t.Run("source fails", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			source := play(frames)
			source.end = failure
			c := private(t, &air{}, source)
			c.expect(frames)
			if !errors.Is(c.sender.Err(), failure) {
				t.Errorf("Err is %v", c.sender.Err())
			}
		})
	})
	t.Run("link gone", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			a := &air{meddle: func(d []byte) [][]byte { return [][]byte{d}[:max(0, min(1, (510*ms-time.Since(start))/ms))] }}
			private(t, a, play(frames)).expect(frames[:16])
			atMost(t, "time to end", time.Since(start), 2500*ms)
		})
	})
	t.Run("never started", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			n := (&air{}).add()
			for _, stop := range []func(*Sender, *Receiver){
				func(s *Sender, r *Receiver) { s.Stop(); r.Finish() },
				func(s *Sender, r *Receiver) { s.Close(); r.Close() },
			} {
				s, err := n.NewSender(play(frames))
				if err != nil {
					t.Fatal(err)
				}
				r, err := n.NewReceiver(s.Rekey(), n.addr, false)
				if err != nil {
					t.Fatal(err)
				}
				stop(s, r)
				s.Start(n.addr)
				r.Start()
				<-s.Done()
				<-r.Done()
				s.Close()
				r.Close()
			}
			atMost(t, "endpoints left", len(*n.endpoints.Load()), 0)
		})
	})
}

func TestUnusableTracksAreRefused(t *testing.T) {
	transport := New(nil, Options{})
	for _, tracks := range [][]media.Track{
		{}, {{Codec: media.Opus}}, {{Codec: "VP8"}}, {{Codec: media.H264}, {Codec: media.H265}},
	} {
		if _, err := transport.NewSender(play(nil, tracks...)); err == nil {
			t.Errorf("%v was accepted", tracks)
		}
	}
}
