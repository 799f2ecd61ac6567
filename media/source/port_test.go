package source

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/codec"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/inlet"
)

// hear reads datagrams as a port would, at an even pace over two seconds of virtual time, and then a pause.
func hear(t *testing.T, datagrams [][]byte) (v video) {
	synctest.Test(t, func(*testing.T) {
		gap, endings := 2*time.Second/time.Duration(len(datagrams)+1), []error{demux.ErrIdle, io.EOF}
		warn := func(message string) { v.warnings += message + "\n" }
		packets, err := readDatagrams(inlet.NewSession(func() (data []byte, err error) {
			if len(datagrams) > 0 {
				time.Sleep(gap)
				data, datagrams = datagrams[0], datagrams[1:]
			} else {
				time.Sleep(inlet.IdleTime)
				err, endings = endings[0], endings[len(endings)-1:]
			}
			return data, err
		}), warn)
		if err != nil {
			return
		}
		frames, err := feed.New(packets, feed.Options{Warn: warn, Live: true})
		if err != nil {
			return
		}
		v.tracks = frames.Info().Tracks
		for f, err := frames.Next(); err == nil; f, err = frames.Next() {
			v.frames = append(v.frames, f)
		}
	})
	expectContract(t, v.tracks, v.frames)
	return v
}

func wrapped(datagrams [][]byte, wrap func(i int, d []byte) []byte) (all [][]byte) {
	for i, d := range datagrams {
		all = append(all, wrap(i, d))
	}
	return all
}

func TestAVendorsWrappingIsTakenOff(t *testing.T) {
	ts := func(size int) [][]byte { return slices.Collect(slices.Chunk(fixture("bframes.ts"), size)) }
	counted := func(i int, d []byte) []byte {
		return append(binary.BigEndian.AppendUint64([]byte{0x47, 1}, uint64(i)), d...)
	}
	want := load("bframes.ts").pictures()
	for name, datagrams := range map[string][][]byte{
		"a header":                    wrapped(ts(7*188), counted),
		"a header before each packet": wrapped(ts(188), counted),
		"a header, and any cut":       wrapped(ts(1000), counted),
		"a header before RTP":         wrapped(marshal(packetise(want, 1200)), counted),
		"a header of any length": wrapped(ts(7*188), func(i int, d []byte) []byte {
			return append(make([]byte, 4+i%9), d...)
		}),
		"a trailer": wrapped(ts(7*188), func(_ int, d []byte) []byte {
			return slices.Concat(d, []byte("crc!"))
		}),
		"padding": wrapped(ts(2*188), func(i int, d []byte) []byte {
			return append(counted(i, d), make([]byte, 900)...)
		}),
		"a header that looks like RTP": wrapped(ts(7*188), func(_ int, d []byte) []byte {
			return slices.Concat([]byte{0x80, 0x21}, make([]byte, 14), d)
		}),
		"no wrapping, and any cut": ts(1000),
	} {
		t.Run(name, func(t *testing.T) {
			got := hear(t, datagrams)
			expectSame(t, media.H264, got.frames, want)
			if got.warnings != "" {
				t.Error(got.warnings)
			}
		})
	}
}

func TestDataOfNoKnownKindIsReported(t *testing.T) {
	got := hear(t, slices.Repeat([][]byte{[]byte("telemetry, and no video")}, 100))
	if strings.Count(got.warnings, "data is arriving, but it is not RTP or MPEG-TS") != 1 {
		t.Errorf("warnings: %q", got.warnings)
	}
}

// byPicture lets a quirk change each packet, knowing which picture it is of.
func byPicture(pictures []*media.Frame, quirk func(picture int, p *rtp.Packet)) []*rtp.Packet {
	packets, picture := packetise(pictures, 200), 0
	for _, p := range packets {
		quirk(picture, p)
		if p.Marker {
			picture++
		}
	}
	return packets
}

func TestOddNumberingOnAPortCostsNoPicture(t *testing.T) {
	for _, file := range []string{"bframes.mp4", "refresh.h264"} {
		want := load(file).pictures()
		group := func(picture int) int { return len(entries(want[:picture+1])) }
		for name, quirk := range map[string]func(int, *rtp.Packet){
			"an SSRC for each keyframe": func(i int, p *rtp.Packet) { p.SSRC = uint32(group(i)) },
			"and new numbers with it": func(i int, p *rtp.Packet) {
				p.SSRC, p.SequenceNumber = uint32(group(i)), p.SequenceNumber+uint16(group(i)*20000)
			},
			"numbers that go back at a keyframe": func(i int, p *rtp.Packet) { p.SequenceNumber -= uint16(group(i) * 100) },
			"a gap after each picture":           func(i int, p *rtp.Packet) { p.SequenceNumber += uint16(i) },
		} {
			t.Run(name+"/"+file, func(t *testing.T) {
				got := hear(t, marshal(byPicture(want, quirk)))
				expectSame(t, media.H264, got.frames, want)
				if got.warnings != "" {
					t.Error(got.warnings)
				}
			})
		}
	}
}

func TestALossAmongHarmlessGapsIsStillFoundAndReported(t *testing.T) {
	want := load("refresh.h264").pictures()
	packets := byPicture(want, func(i int, p *rtp.Packet) {
		p.SequenceNumber += uint16(i)
		p.Padding = i == 5
	})
	got := hear(t, marshal(slices.DeleteFunc(packets, func(p *rtp.Packet) bool { return p.Padding })))
	expectSame(t, media.H264, got.frames, slices.Concat(want[:5], want[entries(want)[1]:]))
	if strings.Count(got.warnings, "left out until the next keyframe, because RTP packets are missing") != 1 {
		t.Errorf("warnings: %q", got.warnings)
	}
}

func TestASecondStreamOnAPortIsLeftOutWithAWarning(t *testing.T) {
	want := load("bframes.mp4").pictures()
	rival := packetise(load("refresh.h264").pictures(), 200)
	var mixed []*rtp.Packet
	for i, p := range packetise(want, 200) {
		other := rival[i%len(rival)].Clone()
		other.SSRC, other.SequenceNumber = 9, uint16(9000+i)
		mixed = append(mixed, other, p)
	}
	got := hear(t, marshal(mixed[1:]))
	expectSame(t, media.H264, got.frames, want)
	if !strings.Contains(got.warnings, "skipping a second RTP stream") {
		t.Errorf("warnings: %q", got.warnings)
	}
}

// withSound puts a packet of 20 ms of sound wherever one is due.
func withSound(pictures []*media.Frame, payloadType uint8, ticks uint32, payload []byte) (packets []*rtp.Packet, count int) {
	picture := 0
	for _, p := range packetise(pictures, 200) {
		packets = append(packets, p)
		if p.Marker {
			picture++
		}
		for ; time.Duration(count)*20*time.Millisecond < time.Duration(picture)*interval; count++ {
			packets = append(packets, &rtp.Packet{Payload: payload, Header: rtp.Header{
				Version: 2, PayloadType: payloadType, SSRC: 8,
				SequenceNumber: uint16(count + 9000), Timestamp: uint32(count) * ticks,
			}})
		}
	}
	return packets, count
}

var opusFrame = []byte{0xf8, 0xff, 0xfe}

func TestSoundBesideThePictureOnAPortIsCarried(t *testing.T) {
	want := load("bframes.mp4").pictures()
	for name, c := range map[string]struct {
		payloadType uint8
		ticks       uint32
		payload     []byte
		codec       media.Codec
		oneCounter  bool
	}{
		"OpenIPC's Opus":        {98, 960, opusFrame, media.Opus, false},
		"Opus at its own rate":  {111, 160, opusFrame, media.Opus, false},
		"G.711":                 {8, 160, bytes.Repeat([]byte{0xd5}, 160), media.PCMA, false},
		"one counter for both":  {98, 960, opusFrame, media.Opus, true},
		"AAC, which is skipped": {97, 1024, []byte{0, 16, 0, 8, 1}, "", false},
	} {
		t.Run(name, func(t *testing.T) {
			packets, count := withSound(want, c.payloadType, c.ticks, c.payload)
			for i := 0; c.oneCounter && i < len(packets); i++ {
				packets[i].SequenceNumber = uint16(i)
			}
			got := hear(t, marshal(packets))
			expectSame(t, media.H264, got.frames, want)
			if c.codec == "" {
				if len(got.tracks) != 1 || !strings.Contains(got.warnings, "skipping RTP of payload type 97") {
					t.Errorf("tracks %+v, warnings %q", got.tracks, got.warnings)
				}
				return
			}
			sound := track(got.frames, 1)
			if len(sound) != count || got.tracks[1].Codec != c.codec || got.warnings != "" ||
				sound[count-1].PTS-sound[0].PTS != time.Duration(count-1)*codec.SoundDuration(got.tracks[1], c.payload) {
				t.Errorf("%d of %d frames, tracks %+v, warnings %q", len(sound), count, got.tracks, got.warnings)
			}
		})
	}
}

func TestSoundMayComeFromAnotherPortOfTheSender(t *testing.T) {
	want := load("bframes.mp4").pictures()[:20]
	packets, count := withSound(want, 98, 960, opusFrame)
	// All is sent before any is read, so that no pause can come between.
	var in *inlet.Listener
	var address string
	for try := 0; in == nil && try < 100; try++ {
		free := must.OrPanic(net.ListenPacket("udp", "127.0.0.1:0"))
		free.Close()
		address = free.LocalAddr().String()
		in, _ = must.OrPanic(inlet.ParsePort("udp://" + address)).Listen()
	}
	defer in.Close()
	senders := map[uint8]net.Conn{96: dial(t, address), 98: dial(t, address)}
	for _, p := range packets {
		must.OrPanic(senders[p.PayloadType].Write(must.OrPanic(p.Marshal())))
	}
	reader := must.OrPanic(readDatagrams(in.Session(patiently(t), time.Minute), func(string) {}))
	for got := [2]int{}; got != [2]int{len(want), count}; {
		p, err := reader.Read()
		if err != nil {
			t.Fatalf("after %v frames: %v", got, err)
		}
		if p.Size() > 0 {
			got[p.Track]++
		}
	}
}

func FuzzPort(f *testing.F) {
	packets, _ := withSound(load("bframes.mp4").pictures()[:6], 98, 960, opusFrame)
	f.Add(bytes.Join(marshal(packets), []byte("|||")))
	f.Add(bytes.Join(slices.Collect(slices.Chunk(fixture("bframes.ts")[:20*188], 2*188)), []byte("|||head")))
	f.Fuzz(func(t *testing.T, data []byte) { hear(t, bytes.Split(data, []byte("|||"))) })
}
