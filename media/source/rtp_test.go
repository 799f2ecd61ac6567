package source

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/pion/rtp"
	"github.com/rs/zerolog"

	"sidecast/internal/alarm"
	"sidecast/internal/codec"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/rtpdemux"
)

// packetise sends H.264 with timestamps and sequence numbers that both wrap on the way.
func packetise(pictures []*media.Frame, payloadBytes int) (packets []*rtp.Packet) {
	encoder := rtph264.Encoder{
		PayloadType: 96, PacketizationMode: 1, PayloadMaxSize: payloadBytes,
		InitialSequenceNumber: new(uint16(65500)), SSRC: new(uint32(7)),
	}
	if err := encoder.Init(); err != nil {
		panic(err)
	}
	for _, f := range pictures {
		for _, p := range must.OrPanic(encoder.Encode(f.Units)) {
			p.Timestamp = uint32(codec.Ticks(f.PTS-time.Second, 90000))
			packets = append(packets, p)
		}
	}
	return packets
}

func marshal(packets []*rtp.Packet) (datagrams [][]byte) {
	for _, p := range packets {
		datagrams = append(datagrams, must.OrPanic(p.Marshal()))
	}
	return datagrams
}

// receive reads datagrams as a port would, and then a pause.
func receive(t *testing.T, datagrams [][]byte) (got []*media.Frame) {
	var buffer []byte
	endings := []error{demux.ErrIdle, io.EOF}
	packets, err := rtpdemux.OpenBare(func() (data []byte, err error) {
		if len(datagrams) > 0 {
			buffer = append(buffer[:0], datagrams[0]...) // as a socket reuses its own
			data, datagrams = buffer, datagrams[1:]
		} else {
			err, endings = endings[0], endings[len(endings)-1:]
		}
		return data, err
	}, func(string) {})
	if err != nil {
		return nil
	}
	frames, err := feed.New(packets, feed.Options{Warn: func(string) {}, Live: true})
	if err != nil {
		return nil
	}
	for f, err := frames.Next(); err == nil; f, err = frames.Next() {
		got = append(got, f)
	}
	expectContract(t, frames.Info().Tracks, got)
	return got
}

func TestRTPQuirksLeaveEveryPictureIntactAndInTime(t *testing.T) {
	each := func(change func(*rtp.Packet)) func([]*rtp.Packet) []*rtp.Packet {
		return func(packets []*rtp.Packet) []*rtp.Packet {
			for _, p := range packets {
				change(p)
			}
			return packets
		}
	}
	for name, quirk := range map[string]func([]*rtp.Packet) []*rtp.Packet{
		"wraps alone": each(func(*rtp.Packet) {}),
		"marker on parameter sets": each(func(p *rtp.Packet) {
			p.Marker = p.Marker || p.Payload[0]&0x1f == 7 || p.Payload[0]&0x1f == 24
		}),
		"marker on every packet": each(func(p *rtp.Packet) { p.Marker = true }),
		"no marker":              each(func(p *rtp.Packet) { p.Marker = false }),
		"swapped and repeated": func(packets []*rtp.Packet) (mixed []*rtp.Packet) {
			for i := 3; i+1 < len(packets); i += 3 {
				packets[i], packets[i+1] = packets[i+1], packets[i]
			}
			for _, p := range packets {
				mixed = append(mixed, p, p)
			}
			return mixed
		},
	} {
		for _, file := range []string{"bframes.mp4", "refresh.h264"} {
			t.Run(name+"/"+file, func(t *testing.T) {
				want := load(file).pictures()
				got := receive(t, marshal(quirk(packetise(want, 60))))
				if len(got) == pictureCount-1 && strings.Contains(name, "marker") {
					want = want[:pictureCount-1] // with no marker to trust, nothing says that the last is whole
				}
				expectSame(t, media.H264, got, want)
				expectSameTimes(t, got, want)
			})
		}
	}
}

func TestAfterAnyLostPacketTheVideoResumesAtTheNextEntryPoint(t *testing.T) {
	for _, file := range []string{"bframes.mp4", "refresh.h264"} {
		want := load(file).pictures()
		at := entries(want)
		datagrams := marshal(packetise(want, 60))
		for i := at[1]; i < at[1]+3; i++ {
			for lost := len(packetise(want[:i], 60)); lost < len(packetise(want[:i+1], 60)); lost++ {
				got := receive(t, slices.Delete(slices.Clone(datagrams), lost, lost+1))
				// Losing only the repeated parameter sets of an entry point costs nothing.
				if len(got) < pictureCount || i != at[1] {
					expectSame(t, media.H264, got, slices.Concat(want[:i], want[at[2]:]))
				} else {
					expectSame(t, media.H264, got, want)
				}
			}
		}
	}
}

func TestAFragmentInOrderAllocatesNothing(t *testing.T) {
	allocations := func(payloadBytes int) (packets int, count float64) {
		pictures := load("refresh.h264").pictures()
		for _, f := range pictures {
			slice := &f.Units[len(f.Units)-1]
			*slice = slices.Concat(*slice, bytes.Repeat([]byte{1}, 10000))
		}
		datagrams := marshal(packetise(pictures, payloadBytes))
		expectSame(t, media.H264, receive(t, datagrams), pictures)
		return len(datagrams), testing.AllocsPerRun(1, func() { receive(t, datagrams) })
	}
	few, forFew := allocations(1200)
	many, forMany := allocations(100)
	if forMany-forFew > float64(many-few)/10 {
		t.Errorf("%v allocations for %d packets, and %v for %d", forFew, few, forMany, many)
	}
}

func TestBFramesThatTheStreamDoesNotDeclareStillArrive(t *testing.T) {
	want := load("bframes.mp4").pictures()
	for _, f := range want {
		if f.Entry {
			f.Units[0] = f.Units[0][:len(f.Units[0])-4] // cut short in the VUI, as cameras do
		}
	}
	if s := codec.SequenceOf(media.H264, want[0].Units); s == nil || s.Reorder > 0 {
		t.Fatalf("the SPS reads as %+v", s)
	}
	got := receive(t, marshal(packetise(want, 1200)))
	expectSame(t, media.H264, got, want)
	expectSameTimes(t, got[20:], want[20:])
}

// port opens a source on a free port of loopback.
func port(t *testing.T, scheme string) (*Source, string) {
	for range 100 {
		probe := must.OrPanic(net.ListenPacket("udp", "127.0.0.1:0"))
		probe.Close()
		if s, err := Open(scheme+"://"+probe.LocalAddr().String(), zerolog.Nop()); err == nil {
			t.Cleanup(s.Close)
			return s, probe.LocalAddr().String()
		}
	}
	panic("no free port")
}

func dial(t *testing.T, address string) net.Conn {
	conn := must.OrPanic(net.Dial("udp", address))
	t.Cleanup(func() { conn.Close() })
	return conn
}

// watchThenSend starts a stream while the source has only its first entry point, so that it misses nothing.
func watchThenSend(t *testing.T, s *Source, conn net.Conn, first, rest [][]byte) media.Stream {
	for _, datagram := range first {
		must.OrPanic(conn.Write(datagram))
	}
	stream := play(t, s)
	for _, datagram := range rest {
		must.OrPanic(conn.Write(datagram))
	}
	return stream
}

func TestAPortRecognisesWhatArrives(t *testing.T) {
	type encoder func([]*media.Frame) [][]byte
	asRTP := func(size int) encoder {
		return func(pictures []*media.Frame) [][]byte { return marshal(packetise(pictures, size)) }
	}
	asTS := func(size int) encoder {
		return func(pictures []*media.Frame) [][]byte {
			var ts bytes.Buffer
			_ = sink.MPEGTS(t.Context(), &replay{video{tracks: []media.Track{{Codec: media.H264}}, frames: pictures}}, &ts)
			return slices.Collect(slices.Chunk(ts.Bytes(), size))
		}
	}
	for name, encode := range map[string]encoder{
		"RTP":                       asRTP(1200),
		"RTP packets of 60 kB":      asRTP(65000),
		"MPEG-TS":                   asTS(7 * 188),
		"MPEG-TS cut in mid-packet": asTS(1472),
		"MPEG-TS inside RTP": func(pictures []*media.Frame) [][]byte {
			var packets []*rtp.Packet
			for i, payload := range asTS(7 * 188)(pictures) {
				packets = append(packets, &rtp.Packet{
					Header: rtp.Header{Version: 2, PayloadType: 33, SequenceNumber: uint16(i)}, Payload: payload,
				})
			}
			return marshal(packets)
		},
		"Annex B": func(pictures []*media.Frame) [][]byte {
			if len(pictures) == pictureCount { // its last pictures wait for more to follow
				pictures = slices.Concat(pictures, pictures[20:30])
			}
			return append(slices.Collect(slices.Chunk(annexB(pictures[:1]), 1460)),
				slices.Collect(slices.Chunk(annexB(pictures[1:]), 100))...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			want := load("bframes.mp4").pictures()
			slice := &want[0].Units[len(want[0].Units)-1]
			*slice = slices.Concat(*slice, bytes.Repeat([]byte{1}, 60000))
			s, address := port(t, "udp")
			datagrams, cut := encode(want), len(encode(want[:12]))
			stream := watchThenSend(t, s, dial(t, address), datagrams[:cut], datagrams[cut:])
			expectSame(t, media.H264, take(t, stream, len(want)), want)
		})
	}
}

func TestASenderThatRestartsCarriesOnTheSameStream(t *testing.T) {
	for name, samePort := range map[string]bool{"from another port": false, "from the same port": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, address := port(t, "rtp")
			want := load("bframes.mp4").pictures()[:20]
			conn := dial(t, address)
			stream := watchThenSend(t, s, conn, marshal(packetise(want, 1200)), nil)
			got := take(t, stream, len(want))
			if !samePort {
				conn = dial(t, address)
			}
			go func() { // it is ignored until the old sender has paused, so it keeps on like a camera
				var sequence uint16
				for pass := uint32(0); t.Context().Err() == nil; pass++ {
					for _, p := range packetise(want, 1200) {
						p.SSRC, p.SequenceNumber, p.Timestamp, sequence = 8, sequence, p.Timestamp+pass*60000+1e9, sequence+1
						_, _ = conn.Write(must.OrPanic(p.Marshal()))
					}
					alarm.Sleep(t.Context(), 50*time.Millisecond)
				}
			}()
			got = append(got, take(t, stream, len(want))...)
			expectContract(t, stream.Tracks(), got)
			expectSame(t, media.H264, got, slices.Concat(want, want))
		})
	}
}

func FuzzRTP(f *testing.F) {
	join := func(datagrams [][]byte) (data []byte) {
		for _, d := range datagrams {
			data = append(binary.BigEndian.AppendUint16(data, uint16(len(d))), d...)
		}
		return data
	}
	f.Add(join(marshal(packetise(load("bframes.mp4").pictures()[:6], 200))))
	var h265 []*rtp.Packet
	for _, picture := range load("open.mp4").frames[:4] {
		for _, unit := range picture.Units {
			h265 = append(h265, &rtp.Packet{
				Header: rtp.Header{Version: 2, PayloadType: 96, SequenceNumber: uint16(len(h265))}, Payload: unit,
			})
		}
	}
	f.Add(join(marshal(h265)))
	f.Fuzz(func(t *testing.T, data []byte) {
		var datagrams [][]byte
		for len(data) > 2 {
			end := min(2+int(binary.BigEndian.Uint16(data)), len(data))
			datagrams, data = append(datagrams, data[2:end]), data[end:]
		}
		receive(t, datagrams)
	})
}
