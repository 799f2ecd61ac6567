package sink_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/rs/zerolog"

	"sidecast/internal/clip"
	"sidecast/internal/inline"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/internal/rtpin"
	"sidecast/media"
	"sidecast/media/sink"
	"sidecast/media/source"
)

const patience = 30 * time.Second

func listenUDP(t *testing.T) (address string, next func() []byte) {
	conn := must.OrPanic(net.ListenPacket("udp", "127.0.0.1:0"))
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	return conn.LocalAddr().String(), func() []byte {
		buffer := make([]byte, 64<<10)
		n, _, err := conn.ReadFrom(buffer)
		if err != nil {
			t.Fatal(err)
		}
		return buffer[:n]
	}
}

func receiveRTP(t *testing.T, next func() []byte, pictures int) (got []*media.Frame) {
	for video, clock := rtpin.NewVideo(media.H264, nil), (rtpin.Clock{Rate: 90000}); len(got) < pictures; {
		var p rtp.Packet
		if datagram := next(); p.Unmarshal(datagram) != nil || p.PayloadType != 96 || len(datagram) > 1232 {
			t.Fatalf("%d bytes with payload type %d", len(datagram), p.PayloadType)
		}
		for _, picture := range video.Push(&p, clock.Advance(p.Timestamp)) {
			got = append(got, &media.Frame{PTS: picture.PTS, Units: picture.Units})
		}
	}
	return got
}

func TestSendAsRTP(t *testing.T) {
	want := read(t, clip.MP4())[:10]
	address, next := listenUDP(t)
	if err := sink.Send(t.Context(), mediatest.Finished(videoOnly, want), "rtp://"+address); err != nil {
		t.Fatal(err)
	}
	expectSame(t, receiveRTP(t, next, len(want)), want)
}

// offering is a stream that offers each frame to its handler first, as a hub does while its reader waits.
type offering struct {
	media.Stream
	handle           inline.Handler
	handled, refused int
}

func (s *offering) Inline(handle inline.Handler) { s.handle = handle }

func (s *offering) Next(ctx context.Context) (*media.Frame, error) {
	for ; ; s.handled++ {
		f, err := s.Stream.Next(ctx)
		if err != nil {
			return nil, err
		}
		if !s.handle(f) {
			s.refused++
			return f, nil
		}
	}
}

func TestSendToALocalPlayerHandlesInlineWhatNeedsNoPacing(t *testing.T) {
	want := read(t, clip.MP4())[:5]
	want[3].Units[0] = append(bytes.Clone(want[3].Units[0]), bytes.Repeat([]byte{1}, 50_000)...)
	address, next := listenUDP(t)
	stream := &offering{Stream: mediatest.Finished(videoOnly, want)}
	if err := sink.Send(t.Context(), stream, "rtp://"+address); err != nil {
		t.Fatal(err)
	}
	expectSame(t, receiveRTP(t, next, len(want)), want)
	if stream.handled == 0 || stream.refused == 0 {
		t.Errorf("%d pictures were handled and %d refused; want some of each", stream.handled, stream.refused)
	}
	if stream.handle(want[1]) {
		t.Error("the handler took a picture after Send had returned")
	}
}

func TestSendAsMPEGTS(t *testing.T) {
	frames := read(t, clip.MP4())[:10]
	address, next := listenUDP(t)
	var want bytes.Buffer
	if sink.MPEGTS(t.Context(), mediatest.Finished(videoOnly, frames), &want) != nil ||
		sink.Send(t.Context(), mediatest.Finished(videoOnly, frames), "udp://"+address) != nil || want.Len() == 0 {
		t.Fatal("not sent")
	}
	for want.Len() > 0 {
		datagram := next()
		if len(datagram)%188 != 0 || len(datagram) > 7*188 || !bytes.Equal(datagram, want.Next(len(datagram))) {
			t.Fatalf("a datagram of %d bytes is wrong", len(datagram))
		}
	}
}

func TestBadAddressesAreExplained(t *testing.T) {
	for _, to := range []string{
		"", "127.0.0.1:5600", "tcp://127.0.0.1:1", "rtp://127.0.0.1", "udp://:5600", "udp://127.0.0.1:0",
	} {
		err := sink.Send(t.Context(), mediatest.Finished(videoOnly, nil), to)
		if err == nil || !strings.Contains(err.Error(), "give rtp://HOST:PORT") {
			t.Errorf("%q: %v", to, err)
		}
	}
	_, err := sink.NewRTSP(mediatest.Listener(t), sink.RTSPOptions{CoT: "6969"})
	if err == nil || !strings.Contains(err.Error(), "HOST:PORT") {
		t.Errorf("announcing to a bare port: %v", err)
	}
}

func serve(t *testing.T, options sink.RTSPOptions) *sink.RTSP {
	server := must.OrPanic(sink.NewRTSP(mediatest.Listener(t), options))
	t.Cleanup(server.Close)
	return server
}

// dial returns a connection, and a way to make a request on it that gives the status and the session.
func dial(t *testing.T, address string) (net.Conn, func(method, path, headers string) (status, session string)) {
	conn := must.OrPanic(net.Dial("tcp", must.OrPanic(url.Parse(address)).Host))
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	responses := textproto.NewReader(bufio.NewReader(conn))
	return conn, func(method, path, headers string) (string, string) {
		fmt.Fprintf(conn, "%s %s%s RTSP/1.0\r\nCSeq: 1\r\n%s\r\n", method, address, path, headers)
		status := strings.Fields(must.OrPanic(responses.ReadLine()))[1]
		session, _, _ := strings.Cut(must.OrPanic(responses.ReadMIMEHeader()).Get("Session"), ";")
		return status, session
	}
}

const overTCP = "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"

func TestPathsAreStableAndNamedForTheSender(t *testing.T) {
	server := serve(t, sink.RTSPOptions{})
	var paths []string
	publish := func(name string) func() {
		address, stop := server.Publish(name, nil)
		paths = append(paths, must.OrPanic(url.Parse(address)).RequestURI())
		return stop
	}
	stop := publish("drone")
	publish("drone")
	stop()
	publish("drone")
	stop()
	publish("drone")
	publish("a/b?c\n")
	publish("..")
	if want := []string{"/drone", "/drone-2", "/drone", "/drone-3", "/a_b_c_", "/video"}; !slices.Equal(paths, want) {
		t.Error(paths)
	}
}

func TestWithoutThePasswordNothingIsServedOrRevealed(t *testing.T) {
	address, _ := serve(t, sink.RTSPOptions{Password: "secret"}).Publish("drone", func() media.Stream {
		t.Error("a stranger was subscribed")
		return mediatest.Finished(videoOnly, nil)
	})
	for _, request := range [][3]string{{"DESCRIBE"}, {"DESCRIBE", "-none"}, {"SETUP", "/trackID=0", overTCP}} {
		_, ask := dial(t, address)
		if status, _ := ask(request[0], request[1], request[2]); status != "401" {
			t.Errorf("%v: %s", request, status)
		}
	}
}

func TestAPlayerThatStopsReadingHoldsNothingUp(t *testing.T) {
	hub, pictures := media.NewHub(videoOnly), read(t, clip.MP4())
	hub.Write(pictures[0])
	address, stop := serve(t, sink.RTSPOptions{}).Publish("drone", hub.Subscribe)
	stalled, ask := dial(t, address)
	_, session := ask("SETUP", "/trackID=0", overTCP)
	if status, _ := ask("PLAY", "", "Session: "+session+"\r\n"); status != "200" {
		t.Fatal(status)
	}

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	player := must.OrPanic(source.Open(address, zerolog.Nop()))
	defer player.Close()
	stream := must.OrPanic(player.Play(ctx))
	defer stream.Close()
	must.OrPanic(stream.Next(ctx))
	const padding = 400 << 10
	for _, f := range pictures[1:32] { // more than the stalled player's queue and socket hold
		last := &f.Units[len(f.Units)-1]
		*last = slices.Concat(*last, bytes.Repeat([]byte{1}, padding))
		hub.Write(f)
		expectSame(t, []*media.Frame{must.OrPanic(stream.Next(ctx))}, []*media.Frame{f})
	}
	stop()
	got, err := io.Copy(io.Discard, stalled)
	if err != nil {
		t.Errorf("the stalled player was not disconnected: %v", err)
	}
	if got == 0 || got >= 31*padding {
		t.Errorf("the stalled player got %d bytes, so its queue never overflowed", got)
	}
}

func TestStreamsAreAnnouncedAndWithdrawnWithoutThePassword(t *testing.T) {
	to, next := listenUDP(t)
	address, stop := serve(t, sink.RTSPOptions{Password: "hunter2", CoT: to, Node: `a"<b`}).Publish("drone", nil)
	for _, live := range []bool{true, false} {
		var event struct {
			UID   string    `xml:"uid,attr"`
			Type  string    `xml:"type,attr"`
			Start time.Time `xml:"start,attr"`
			Stale time.Time `xml:"stale,attr"`
			Entry struct {
				Address string `xml:"address,attr"`
				Port    int    `xml:"port,attr"`
				Path    string `xml:"path,attr"`
			} `xml:"detail>__video>ConnectionEntry"`
		}
		datagram := next()
		err := xml.Unmarshal(datagram, &event)
		entry := event.Entry
		if err != nil || fmt.Sprintf("rtsp://%s:%d%s", entry.Address, entry.Port, entry.Path) != address ||
			event.UID != `sidecast.a"<b.drone` || event.Type != "b-i-v" ||
			event.Stale.After(event.Start) != live || bytes.Contains(datagram, []byte("hunter2")) {
			t.Fatalf("%v: %s", err, datagram)
		}
		stop()
	}
}
