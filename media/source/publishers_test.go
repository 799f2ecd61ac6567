package source

import (
	"net"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortmplib"
	"github.com/bluenviron/gortmplib/pkg/codecs"
	"github.com/rs/zerolog"

	"sidecast/internal/codec"
	"sidecast/internal/mediatest"
	"sidecast/internal/must"
	"sidecast/media"
)

// freeAddress is on a loopback port that was free for both TCP and UDP.
func freeAddress(t *testing.T) string {
	for {
		listener := mediatest.Listener(t)
		socket, err := net.ListenPacket("udp", listener.Addr().String())
		listener.Close()
		if err == nil {
			socket.Close()
			return listener.Addr().String()
		}
	}
}

func awaitLog(t *testing.T, log *testLog, texts ...string) {
	t.Helper()
	missing := func(text string) bool { return !strings.Contains(log.String(), text) }
	for ctx := patiently(t); slices.ContainsFunc(texts, missing); time.Sleep(5 * time.Millisecond) {
		if ctx.Err() != nil {
			t.Fatalf("the log lacks %q:\n%s", texts, log)
		}
	}
}

// playFromTheStart starts a publisher once a viewer is waiting.
func playFromTheStart(t *testing.T, s *Source, publish func()) media.Stream {
	t.Helper()
	var stream media.Stream
	first := s.origin
	if r, several := first.(*renditions); several {
		first = r.members[0].encoding
	}
	ctx, l, played := patiently(t), first.(*live), make(chan error, 1)
	go func() {
		var err error
		stream, err = s.Play(ctx)
		played <- err
	}()
	l.await(ctx, func() bool { return l.watchers > 0 })
	publish()
	must.Succeed(t, <-played)
	t.Cleanup(stream.Close)
	return stream
}

// publishRTMP connects gortmplib's client, and sends pictures.
func publishRTMP(t *testing.T, uri string, pictures []*media.Frame) (hangUp func(), _ error) {
	client := &gortmplib.Client{URL: must.Get(url.Parse(uri))(t), Publish: true}
	if err := client.Initialize(patiently(t)); err != nil {
		return nil, err
	}
	t.Cleanup(client.Close)
	set := func(kind codec.Kind) []byte { return codec.Units(media.H264, pictures[0].Units, kind)[0] }
	video := &gortmplib.Track{Codec: &codecs.H264{SPS: set(codec.SPS), PPS: set(codec.PPS)}}
	writer := &gortmplib.Writer{Conn: client, Tracks: []*gortmplib.Track{video}}
	must.Succeed(t, writer.Initialize())
	for _, f := range pictures {
		must.Succeed(t, writer.WriteH264(video, f.PTS, f.DTS, codec.Units(media.H264, f.Units, codec.Slice)))
	}
	return client.Close, nil
}

func TestAStreamOutlivesItsRTMPPublishers(t *testing.T) {
	t.Parallel()
	want, address := load("bframes.mp4").pictures(), freeAddress(t)
	uri := "rtmp://" + address + "/live/s3cret"
	s, log := open(t, uri)
	for _, path := range []string{"/live/s3cre", "/live/s3crett", "/other/s3cret"} {
		if _, err := publishRTMP(t, "rtmp://"+address+path, want[:1]); err == nil {
			t.Fatalf("%s was accepted", path)
		}
	}
	awaitLog(t, log, "a client at 127.0.0.1 was refused, as its application or stream key is wrong")
	for range 17 { // more than may wait at once
		idle := must.Get(net.Dial("tcp", address))(t)
		defer idle.Close()
	}

	var hangUp func()
	stream := playFromTheStart(t, s, func() { hangUp = must.Get(publishRTMP(t, uri, want[:20]))(t) })
	got := take(t, stream, 20)
	hangUp()
	must.Get(publishRTMP(t, uri, want[20:40]))(t) // this one falls silent, and stays connected
	got = append(got, take(t, stream, 20)...)
	must.Get(publishRTMP(t, uri, want[40:]))(t)
	got = append(got, take(t, stream, 20)...)
	expectContract(t, stream.Tracks(), got)
	expectSame(t, media.H264, got, want)
	if said := log.String() + s.String(); strings.Contains(said, "s3cre") {
		t.Errorf("the key is shown: %s", said)
	}
}

func TestRenditionsThatAreAwaitedPlayOnFromTheirFirstPicture(t *testing.T) {
	t.Parallel()
	want, uri := load("bframes.mp4").pictures()[:10], "rtmp://"+freeAddress(t)+"/live/key"
	s := openAll(t, uri, "srt://"+freeAddress(t)+"?mode=listener")
	stream := playFromTheStart(t, s, func() { must.Get(publishRTMP(t, uri, want))(t) })
	expectSame(t, media.H264, take(t, stream, len(want)), want)
}

func TestBadPublisherAndONVIFURIsAreExplainedWithoutTheirSecrets(t *testing.T) {
	taken := mediatest.Listener(t).Addr().String()
	for uri, want := range map[string]string{
		"rtmp://127.0.0.1:1935/s3cret":                      "no stream key",
		"rtmp://server.invalid/live/s3cret":                 "the node listens",
		"rtmp://me:s3cret@127.0.0.1/live/a":                 "the node listens",
		"rtmp://127.0.0.1:0/live/s3cret":                    "the node listens",
		"rtmp://" + taken + "/live/s3cret":                  "a free port",
		"srt://127.0.0.1?passphrase=s3cret-s3cret":          "malformed",
		"srt://127.0.0.1:9?passphrase=s3cret":               "10 to 80 characters",
		"srt://127.0.0.1:9?passphrase=0123456789&s3cret":    "only options",
		"srt://127.0.0.1:9?passphrase=a@s3cret&mode=caller": "10 to 80 characters",
		"srt://localhost:9?passphrase=a@s3cret":             "10 to 80 characters",
		"srt://127.0.0.1:9?mode=rendezvous":                 "caller or listener",
		"srt://127.0.0.1:9?latency=200000":                  "milliseconds",
		"srt://:9?mode=caller":                              "the sender's address",
		"srt://camera.invalid:9?mode=listener":              "IP address",
		"rtmp://localhost/a@s3cret":                         "no stream key",
		"onvif://me:s3cret@":                                "malformed",
		"onvif://me:s3cret@127.0.0.1:9#channel=1":           "#profile=NAME",
	} {
		s, err := Open(uri, zerolog.Nop())
		if err == nil {
			s.Close()
		}
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s gives %v, want %q", uri, err, want)
		}
	}
}
