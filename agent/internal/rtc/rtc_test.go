package rtc

import (
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/rtcp"
	"github.com/pion/webrtc/v4"
	"github.com/rs/zerolog"
	"go.uber.org/goleak"
	"golang.org/x/time/rate"

	"sidecast/agent/internal/mse"
	"sidecast/agent/internal/primer"
	"sidecast/internal/adapt"
	"sidecast/internal/clip"
	"sidecast/internal/codec"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/internal/rtpin"
	"sidecast/media"
	"sidecast/media/source"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

// pictures returns the start of the embedded clip.
func pictures(t *testing.T, count int) (frames []*media.Frame) {
	path := filepath.Join(t.TempDir(), "clip.mp4")
	must.Succeed(t, os.WriteFile(path, clip.MP4(), 0o644))
	opened, err := source.Open(path, zerolog.Nop())
	must.Succeed(t, err)
	defer opened.Close()
	stream, err := opened.Play(t.Context())
	must.Succeed(t, err)
	defer stream.Close()
	for range count {
		frame, err := stream.Next(t.Context())
		must.Succeed(t, err)
		frames = append(frames, frame)
	}
	return frames
}

func newGateway(t testing.TB) *Gateway {
	g := new(Gateway)
	t.Cleanup(g.Close)
	return g
}

// newClient returns a peer that is on loopback alone.
func newClient(t testing.TB, engine *webrtc.MediaEngine) *webrtc.PeerConnection {
	g := newGateway(t)
	g.ports = map[netip.Addr]*ice.UDPMuxDefault{}
	port, err := g.port(loopback)
	must.Succeed(t, err)
	peer, err := webrtc.NewAPI(webrtc.WithSettingEngine(confinedTo(port)), webrtc.WithMediaEngine(engine)).
		NewPeerConnection(webrtc.Configuration{})
	must.Succeed(t, err)
	t.Cleanup(func() { _ = peer.GracefulClose() })
	return peer
}

func offerOf(t testing.TB, peer *webrtc.PeerConnection) []byte {
	description, err := peer.CreateOffer(nil)
	must.Succeed(t, err)
	gathered := webrtc.GatheringCompletePromise(peer)
	must.Succeed(t, peer.SetLocalDescription(description))
	<-gathered
	return []byte(peer.LocalDescription().SDP)
}

func accept(t *testing.T, peer *webrtc.PeerConnection, s *Session) {
	candidates := strings.Count(s.Answer, "a=candidate:")
	if candidates != strings.Count(s.Answer, " 127.0.0.1 ") || candidates == 0 ||
		!strings.Contains(s.Answer, "a=ice-lite") {
		t.Errorf("the answer must be ICE-lite at the local address alone:\n%s", s.Answer)
	}
	must.Succeed(t, peer.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeAnswer, SDP: s.Answer}))
}

func newViewer(t testing.TB) (*webrtc.PeerConnection, []byte) {
	engine := new(webrtc.MediaEngine)
	must.Succeed(t, engine.RegisterDefaultCodecs())
	peer := newClient(t, engine)
	_, err := peer.AddTransceiverFromKind(webrtc.RTPCodecTypeVideo,
		webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionRecvonly})
	must.Succeed(t, err)
	return peer, offerOf(t, peer)
}

func hubOf(frames ...*media.Frame) (*media.Hub, func() (media.Stream, error)) {
	hub := media.NewHub([]media.Track{{Codec: media.H264}})
	for _, frame := range frames {
		hub.Write(frame)
	}
	return hub, func() (media.Stream, error) { return hub.Subscribe(), nil }
}

func same(a, b [][]byte) bool {
	return codec.Fingerprint(media.H264, &media.Frame{Units: a}) == codec.Fingerprint(media.H264, &media.Frame{Units: b})
}

func TestViewerGetsTheCacheAndIsClosedAtTheEnd(t *testing.T) {
	frames := pictures(t, 8)
	hub, subscribe := hubOf(frames...)
	peer, offer := newViewer(t)
	arrived := make(chan [][]byte, len(frames))
	peer.OnTrack(func(track *webrtc.TrackRemote, _ *webrtc.RTPReceiver) {
		gatherer := rtpin.NewVideo(media.H264, nil)
		for p, _, err := track.ReadRTP(); err == nil; p, _, err = track.ReadRTP() {
			for _, picture := range gatherer.Push(p, time.Duration(p.Timestamp)) {
				arrived <- picture.Units
			}
		}
	})
	session, err := newGateway(t).Watch(t.Context(), loopback, offer, subscribe)
	must.Succeed(t, err)
	accept(t, peer, session)
	for i, frame := range frames {
		if !same(<-arrived, frame.Units) {
			t.Fatalf("picture %d differs", i)
		}
	}
	hub.End(nil)
	<-session.Done()
}

func TestSessionsAreLimitedAndCanBeEnded(t *testing.T) {
	_, subscribe := hubOf(pictures(t, 1)...)
	_, offer := newViewer(t)
	g := newGateway(t)
	var last *Session
	for range MaxSessions {
		var err error
		last, err = g.Watch(t.Context(), loopback, offer, subscribe)
		must.Succeed(t, err)
	}
	if _, err := g.Watch(t.Context(), loopback, offer, subscribe); !errors.Is(err, ErrFull) {
		t.Errorf("one session too many gave %v", err)
	}
	if !g.End(last.ID) || g.End("other") || len(g.ports) != 1 {
		t.Errorf("End is wrong, or there are %d ports", len(g.ports))
	}
	<-last.Done()
}

func TestTurnedVideoIsLeftToMSE(t *testing.T) {
	entry := *pictures(t, 1)[0]
	entry.Units = slices.Insert(slices.Clone(entry.Units), 2, codec.OrientationSEI(media.H264, 90))
	_, subscribe := hubOf(&entry)
	_, offer := newViewer(t)
	if _, err := newGateway(t).Watch(t.Context(), loopback, offer, subscribe); !errors.Is(err, ErrUnsupported) {
		t.Errorf("got %v", err)
	}
}

// publisher is a WHIP client. Like a browser, it sends a keyframe only when it is asked.
type publisher struct {
	asked   atomic.Bool
	bitrate atomic.Int64 // of the latest REMB
}

// publish returns a running camera, and what its Run will return.
func publish(t *testing.T, frames []*media.Frame, feedback ...webrtc.RTCPFeedback) (*Camera, *publisher, <-chan error) {
	engine := new(webrtc.MediaEngine)
	format := webrtc.RTPCodecParameters{PayloadType: 102, RTPCodecCapability: webrtc.RTPCodecCapability{
		MimeType: webrtc.MimeTypeH264, ClockRate: 90000, SDPFmtpLine: "packetization-mode=1;profile-level-id=42e01f",
		RTCPFeedback: feedback,
	}}
	out, err := newOutlet(engine, media.Track{Codec: media.H264}, format, webrtc.RTPCodecTypeVideo)
	must.Succeed(t, err)
	peer := newClient(t, engine)
	out.sender, err = peer.AddTrack(out.track)
	must.Succeed(t, err)
	camera, err := newGateway(t).Publish(loopback, offerOf(t, peer))
	must.Succeed(t, err)
	accept(t, peer, camera.Session)

	client := new(publisher)
	go func() {
		for packets, _, err := out.sender.ReadRTCP(); err == nil; packets, _, err = out.sender.ReadRTCP() {
			for _, packet := range packets {
				switch p := packet.(type) {
				case *rtcp.PictureLossIndication:
					client.asked.Store(true)
				case *rtcp.ReceiverEstimatedMaximumBitrate:
					client.bitrate.Store(int64(p.Bitrate))
				}
			}
		}
	}()
	go func() {
		for i, began := 0, time.Now(); t.Context().Err() == nil; i++ {
			frame := frames[1+i%3]
			if client.asked.Swap(false) {
				frame = frames[0]
			}
			_ = out.send(t.Context(), frame, time.Since(began), rate.NewLimiter(rate.Inf, 0))
			time.Sleep(30 * time.Millisecond)
		}
	}()
	over := make(chan error, 1)
	go func() { over <- camera.Run() }()
	return camera, client, over
}

func (p *publisher) awaitBitrate(t *testing.T, want int64) {
	t.Helper()
	for began := time.Now(); p.bitrate.Load() != want; time.Sleep(time.Millisecond) {
		if time.Since(began) > 20*time.Second {
			t.Fatalf("the client was told %d bit/s, want %d", p.bitrate.Load(), want)
		}
	}
}

func TestCameraIsToldTheLowestTargetOfItsStreams(t *testing.T) {
	camera, client, _ := publish(t, pictures(t, 4), webrtc.RTCPFeedback{Type: webrtc.TypeRTCPFBGoogREMB})
	near, far := must.Get(camera.Play(t.Context()))(t), must.Get(camera.Play(t.Context()))(t)
	defer near.Close()
	if ladder := adapt.Of(near).Ladder(); ladder.Within(512e3) != 512e3 || ladder.Forkable {
		t.Errorf("the ladder is %+v", ladder)
	}
	if !strings.Contains(camera.Answer, ";x-google-start-bitrate=2500") {
		t.Errorf("the answer names no bitrate to start at:\n%s", camera.Answer)
	}
	client.awaitBitrate(t, maxBitrate)
	adapt.Of(far).SetTarget(256e3)
	adapt.Of(near).SetTarget(1024e3)
	client.awaitBitrate(t, 256e3)
	adapt.Of(far).SetTarget(1)
	client.awaitBitrate(t, minBitrate)
	far.Close()
	adapt.Of(far).SetTarget(1)
	client.awaitBitrate(t, 1024e3)
}

func TestCameraGivesKeyframesOnRequest(t *testing.T) {
	frames := pictures(t, 4)
	camera, _, over := publish(t, frames)
	stream, err := camera.Play(t.Context())
	must.Succeed(t, err)
	defer stream.Close()
	first, err := stream.Next(t.Context())
	must.Succeed(t, err)
	if !first.Entry || !same(first.Units, frames[0].Units) || camera.Tracks()[0].Width != clip.Width {
		t.Errorf("the stream starts with %+v, and has %+v", first.Entry, camera.Tracks())
	}
	if ladder := adapt.Of(stream).Ladder(); len(ladder.Rates) > 0 {
		t.Errorf("a client that offers no REMB has the ladder %+v", ladder)
	}
	// Unasked, the camera would take over 260 pictures to send this many keyframes.
	for last, count, entries := first, 0, 0; entries < 5; count++ {
		if count > 200 {
			t.Fatalf("%d pictures had %d keyframes", count, entries)
		}
		adapt.Of(stream).RequestKeyframe()
		frame, err := stream.Next(t.Context())
		must.Succeed(t, err)
		if frame.DTS <= last.DTS {
			t.Fatalf("time went from %v to %v", last.DTS, frame.DTS)
		}
		last = frame
		if frame.Entry {
			entries++
		}
	}
	camera.Close()
	must.Succeed(t, <-over)
	for err == nil {
		_, err = stream.Next(t.Context())
	}
	if !errors.Is(err, io.EOF) {
		t.Errorf("the stream ended with %v", err)
	}
}

func TestLiveClockSqueezesTheCacheAndKeepsTheRest(t *testing.T) {
	var clock liveClock
	for _, step := range []struct{ pts, now, want time.Duration }{
		{5000, 0, 0}, {6000, 1, 1}, {7000, 2, 2}, // the cache
		{7033, 40, 35}, {7066, 90, 68}, // late, but evenly spaced
		{9000, 2100, 2002}, // after an outage
	} {
		if got := clock.stamp(step.pts, step.now); got != step.want {
			t.Errorf("%+v gave %d", step, got)
		}
	}
}

const sessionLines = "v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\n"

var offers = []struct {
	text        string
	payloadType webrtc.PayloadType // of H.264, or zero
}{
	{"", 0},
	{sessionLines, 0},
	{sessionLines + strings.Repeat("m=video 9 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n", maxSections+1), 0},
	{sessionLines + "m=video 9 RTP/AVP 96 x 999\r\na=rtpmap:96 H264/0\r\n", 0},
	{sessionLines + "m=video 9 RTP/AVP 96 97 98\r\na=rtpmap:96 VP8/90000\r\n" +
		"a=rtpmap:97 H264/90000\r\na=rtpmap:98 h264/90000\r\n" +
		"a=fmtp:98 packetization-mode=1; sprop-parameter-sets=Z0I=,!,,aM4=\r\n" +
		"a=candidate:1 1 udp 1 127.0.0.2 9 typ host\r\n", 98},
}

func TestOffers(t *testing.T) {
	for _, test := range offers {
		var format webrtc.RTPCodecParameters
		if o, err := parseOffer([]byte(test.text)); err == nil {
			format, _ = o.format(media.H264, "packetization-mode=1")
			if strings.Contains(o.text, "candidate") {
				t.Errorf("a candidate is left in %q", o.text)
			}
		}
		if format.PayloadType != test.payloadType || test.payloadType != 0 && len(parameterSets(format.SDPFmtpLine)) != 2 {
			t.Errorf("%q gave %+v", test.text, format)
		}
	}
}

func FuzzOffer(f *testing.F) {
	for _, test := range offers {
		f.Add([]byte(test.text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		o, err := parseOffer(text)
		if err == nil {
			var sets [][]byte
			_, sets, err = chooseTracks(new(webrtc.MediaEngine), o)
			codec.NewParser(media.H264, sets)
		}
		if err != nil && strings.Contains(err.Error(), "\n") {
			t.Errorf("the error is not one line: %q", err)
		}
	})
}

// The console may refuse a stream, but no member may crash another's node.
func FuzzConsoleOutputs(f *testing.F) {
	_, text := newViewer(f)
	o := must.Get(parseOffer(text))(f)
	mediatest.FuzzStreams(f, func(t *testing.T, open func() media.Stream) {
		_ = mse.Write(t.Context(), primer.Wrap(open()), true, io.Discard)
		frames, _ := mediatest.Drain(primer.Wrap(open()))
		outlets, _ := chooseOutlets(new(webrtc.MediaEngine), o, open().Tracks(), frames[0])
		for _, frame := range frames {
			if outlets != nil && outlets[frame.Track] != nil {
				outlets[frame.Track].started = true // it has no connection to ask for extensions
				_ = outlets[frame.Track].send(t.Context(), frame, frame.PTS, rate.NewLimiter(rate.Inf, 0))
			}
		}
	})
}
