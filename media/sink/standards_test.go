package sink_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/clip"
	"sidecast/internal/codec"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/sink"
)

type reference struct {
	value         time.Duration
	written       time.Time
	discontinuous bool
}

// analyser notes the PCRs of a transport stream, and checks its continuity counters.
type analyser struct {
	bytes.Buffer
	t          *testing.T
	counters   map[uint16]byte
	references []reference
}

func (a *analyser) Write(data []byte) (int, error) {
	for p := data; len(p) > 0; p = p[188:] {
		pid, counter := binary.BigEndian.Uint16(p[1:])&0x1fff, p[3]&0xf
		if last, seen := a.counters[pid]; seen && counter != (last+p[3]>>4&1)&0xf {
			a.t.Errorf("the counter of PID %d goes from %d to %d", pid, last, counter)
		}
		a.counters[pid] = counter
		if p[3]&0x20 != 0 && p[4] > 0 && p[5]&0x10 != 0 {
			ticks := int64(binary.BigEndian.Uint64(p[6:]) >> 31)
			a.references = append(a.references, reference{codec.Duration(ticks, 90000), time.Now(), p[5]&0x80 != 0})
		}
	}
	return a.Buffer.Write(data)
}

// analyse plays pictures with the given intervals, in real time.
func analyse(t *testing.T, intervals ...time.Duration) []reference {
	want, a := read(t, clip.MP4())[:len(intervals)], &analyser{t: t, counters: map[uint16]byte{}}
	hub, result := media.NewHub(videoOnly), make(chan error)
	stream := hub.Subscribe()
	go func() { result <- sink.MPEGTS(t.Context(), stream, a) }()
	var at time.Duration
	for i, f := range want {
		time.Sleep(intervals[i])
		at += intervals[i]
		f.PTS, f.DTS = at, at
		hub.Write(f)
		synctest.Wait()
	}
	hub.End(nil)
	must.Succeed(t, <-result)
	if got := read(t, a.Bytes()); len(got) != len(want) {
		t.Errorf("%d pictures of %d can be read", len(got), len(want))
	}
	return a.references
}

func TestPCRsAreAtMost100msApartInValueAndInTime(t *testing.T) {
	const limit, tick = 100 * time.Millisecond, 50 * time.Microsecond
	for _, rate := range []time.Duration{60, 30, 25, 10, 7, 5, 1} {
		synctest.Test(t, func(t *testing.T) {
			var intervals []time.Duration
			for range 35 {
				intervals = append(intervals, time.Second/rate)
			}
			all := analyse(t, intervals...)
			if len(all) < len(intervals) {
				t.Fatalf("at %d a second, there are %d PCRs", rate, len(all))
			}
			for i, r := range all[1:] {
				step, wait := r.value-all[i].value, r.written.Sub(all[i].written)
				paceIsKnown := all[i].value-all[0].value >= 2*time.Second/rate
				if step <= 0 || step > limit+tick || r.discontinuous || paceIsKnown && (wait-step).Abs() > tick {
					t.Fatalf("at %d a second, a PCR is %v on, and written %v later", rate, step, wait)
				}
			}
		})
	}
}

func TestAnOutageIsFilledWithPCRsOrMarked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all, marked := analyse(t, 0, interval, 3*time.Second, interval, time.Hour, interval), 0
		for i, r := range all[1:] {
			if r.discontinuous {
				marked++
			} else if step := r.value - all[i].value; step <= 0 || step > 100*time.Millisecond {
				t.Errorf("a PCR is %v on", step)
			}
		}
		if marked != 1 || len(all) > 40 {
			t.Errorf("%d of %d PCRs are marked", marked, len(all))
		}
	})
}

func TestEachKLVItemBeginsAnAlignedPESPacket(t *testing.T) {
	frames := read(t, clip.MP4())[:1]
	for i, size := range []int{17, 168, 400} {
		at := frames[0].PTS + time.Duration(i)*interval
		frames = append(frames, &media.Frame{Track: 1, PTS: at, DTS: at, Units: [][]byte{bytes.Repeat([]byte{6}, size)}})
	}
	var out bytes.Buffer
	tracks := []media.Track{videoOnly[0], {Codec: media.KLV}}
	must.Succeed(t, sink.MPEGTS(t.Context(), mediatest.Finished(tracks, frames), &out))
	headers := bytes.Split(out.Bytes(), []byte("\x00\x00\x01\xbd"))[1:] // private_stream_1
	for i, h := range headers {
		if length := int(binary.BigEndian.Uint16(h)); length != 8+frames[1+i].Size() || string(h[2:5]) != "\x84\x80\x05" {
			t.Errorf("item %d has the header %x", i, h[:10])
		}
	}
	if len(headers) != 3 || !bytes.Contains(out.Bytes(), []byte("\x05\x04KLVA")) {
		t.Errorf("there are %d PES packets, or no registration descriptor", len(headers))
	}
}

func TestRTSPIsServedOverUDP(t *testing.T) {
	want := read(t, clip.MP4())[:10]
	address, _ := serve(t, sink.RTSPOptions{}).Publish("drone", func() media.Stream {
		return mediatest.Finished(videoOnly, want)
	})
	player, next := listenUDP(t)
	port := must.Get(net.ResolveUDPAddr("udp", player))(t).Port
	control, _ := listenUDP(t)
	_, ask := dial(t, address)
	transport := fmt.Sprintf("Transport: RTP/AVP;unicast;client_port=%d-%s\r\n", port, strings.Split(control, ":")[1])
	status, session := ask("SETUP", "/trackID=0", transport)
	if played, _ := ask("PLAY", "", "Session: "+session+"\r\n"); status != "200" || played != "200" {
		t.Fatalf("SETUP gives %s, and PLAY %s", status, played)
	}
	expectSame(t, receiveRTP(t, next, len(want)), want)
}
