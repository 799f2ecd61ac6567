package transport

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/udp"
	"sidecast/media"
	"sidecast/media/transport/internal/receive"
	"sidecast/media/transport/internal/send"
	"sidecast/media/transport/internal/wire"
)

// pair is a sender and a receiver with a link between them that takes no time and allocates nothing.
type pair struct {
	now       time.Duration
	session   wire.Session
	scheduler *airtime.Scheduler
	sender    *send.Sender
	receiver  *receive.Receiver
	reports   [][]byte
	loseEvery int
	datagrams int
	delivered int
}

func newPair() *pair {
	description := described(media.Track{Codec: media.H264}, media.Track{Codec: media.AAC})
	p := &pair{session: New(nil, Options{}).session(*description)}
	forth := func(datagrams [][]byte, _ netip.AddrPort, _ udp.Class) error {
		for _, d := range datagrams {
			p.datagrams++
			if p.loseEvery == 0 || p.datagrams%p.loseEvery != 0 {
				p.receiver.Receive(p.now, 0, wire.Classify(d, p.session.SSRC), d, false)
			}
		}
		return nil
	}
	p.reports = [][]byte{make([]byte, 0, udp.MaxPayload)}
	back := func(datagrams [][]byte, _ netip.AddrPort) { p.reports[0] = append(p.reports[0][:0], datagrams[0]...) }
	p.scheduler = airtime.New(airtime.Config{
		Write: forth, Now: func() time.Duration { return p.now + 1 }, Wake: func(time.Duration) {},
	})
	p.sender = send.New(p.session, 0, p.scheduler.Open())
	p.receiver = receive.New(receive.Config{
		Session: p.session, Send: back,
		Random: rand.New(rand.NewPCG(1, 1)), Deliver: func(*media.Frame) { p.delivered++ },
	})
	p.sender.Start(0, netip.MustParseAddrPort("10.0.0.2:8809"))
	return p
}

// picture sends a frame and lets a thirtieth of a second pass.
func (p *pair) picture(f *media.Frame) {
	f.DTS = p.now
	p.sender.Push(p.now, f)
	for range 11 {
		p.scheduler.Tick()
		p.sender.Flush(p.now)
		p.receiver.Flush(p.now)
		if report := p.reports[0]; len(report) > 0 {
			p.reports[0] = report[:0]
			p.sender.Receive(p.now, report, netip.AddrPort{})
		}
		p.now += 3 * ms
	}
}

// The libraries that write MPEG-TS and RTP index into each unit unchecked.
func TestAPictureWithAnEmptyUnitIsNotHandedOn(t *testing.T) {
	p := newPair()
	p.picture(&media.Frame{Entry: true, Units: [][]byte{{}, {0x65, 1}}})
	p.picture(&media.Frame{Entry: true, Units: [][]byte{{0x65, 1}}})
	if p.delivered != 1 {
		t.Errorf("%d pictures were handed on, of one that is whole", p.delivered)
	}
}

func largePicture() *media.Frame {
	return &media.Frame{Entry: true, Units: [][]byte{append([]byte{0x65}, make([]byte, 200000)...)}}
}

// BenchmarkPicture is the whole path of a 200 kB picture, 173 packets, through both ends. Its
// allocations are those of the frame that is handed on.
func BenchmarkPicture(b *testing.B) {
	for name, loseEvery := range map[string]int{"clean": 0, "lossy": 10} {
		b.Run(name, func(b *testing.B) {
			p, f := newPair(), largePicture()
			p.loseEvery = loseEvery
			for range 100 {
				p.picture(f)
			}
			b.ReportAllocs()
			b.SetBytes(int64(f.Size()))
			for b.Loop() {
				p.picture(f)
			}
			if p.delivered < b.N+90 {
				b.Fatalf("only %d pictures arrived", p.delivered)
			}
		})
	}
}

// BenchmarkJunk is the cost of a full-size forgery that carries the right SSRC.
func BenchmarkJunk(b *testing.B) {
	p := newPair()
	packet := wire.NewPacket()
	packet.Begin(wire.Header{})
	packet.SetPayloadSize(wire.Room)
	forger := wire.NewCodec(wire.NewKey(), p.session.SSRC, 0)
	forger.Finish(packet)
	junk := forger.Seal(nil, packet)
	for b.Loop() {
		p.receiver.Receive(0, 0, wire.Classify(junk, p.session.SSRC), junk, false)
	}
}

// FuzzMember is a member of the group who has the key and says anything at all, between honest
// pictures. Neither end may crash or hang.
func FuzzMember(f *testing.F) {
	for seed := range byte(20) {
		script := make([]byte, 600)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(script)
		f.Add(script)
	}
	f.Fuzz(func(_ *testing.T, script []byte) {
		p := newPair()
		p.loseEvery = 7
		codec := wire.NewCodec(p.session.Key, p.session.SSRC, 1<<20)
		for ; len(script) >= 8; script = script[8:] {
			b := script[:8]
			index := func(i int) int64 { return int64(b[i]) << (b[7] >> 4 & (b[7] & 15) * 2) }
			var datagram []byte
			switch b[0] % 5 {
			case 0:
				p.picture(&media.Frame{Entry: b[1] < 80, Disposable: b[2] < 80, Units: [][]byte{make([]byte, int(b[3])*40)}})
				continue
			case 1:
				p.sender.Receive(p.now, codec.SealReport(nil, wire.Report{
					From: wire.ID(b[1] % 4), Reply: b[2] < 99, Unicast: b[3] < 99, Stalled: true, Clock: 1,
					Echo: time.Duration(index(2)) * ms, Loss: float64(b[3]) / 255, RecentLoss: float64(b[4]) / 255,
					Burst: index(4), Queue: time.Duration(index(5)), Parity: index(5), Throughput: index(6),
					Runs: []wire.Run{{First: index(1), Count: int(b[6]%wire.MaxRun) + 1, Late: b[2]&1 == 0}},
				}), netip.AddrPort{})
				continue
			case 2:
				datagram = codec.SealStatus(nil, wire.Status{
					Ended: b[1] < 9, Clock: time.Duration(index(1)) * ms,
					Head: index(2), Closed: index(3), Oldest: index(4), Entry: index(5), Receivers: index(6),
				})
			default:
				packet := wire.NewPacket()
				packet.SetPayloadSize(len(append(packet.Begin(wire.Header{
					Stream: int(b[1] % 4), Flags: wire.Flags(b[2]),
					Block: index(3), Position: int(b[4] % 8), Count: int(b[5] % 9),
				}), script[:min(len(script), int(b[6]))]...)))
				codec.Finish(packet)
				datagram = codec.Seal(nil, packet)
			}
			p.receiver.Receive(p.now, 0, wire.Classify(datagram, p.session.SSRC), datagram, b[6]&1 == 0)
			p.receiver.Flush(p.now)
		}
		p.receiver.Finish(p.now)
		for !p.receiver.Done() {
			p.now = p.receiver.Flush(p.now)
		}
	})
}
