package rtmp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/bytecounter"
	"github.com/bluenviron/gortmplib/pkg/message"

	"sidecast/internal/must"
)

const (
	avcStart = "\x17\x00\x00\x00\x00" + "\x01\x42\x00\x1e\xff\xe1\x00\x02\x67S\x01\x00\x02\x68P"
	avcFrame = "\x17\x01\x00\x00\x28" + "\x00\x00\x00\x02\x65I"
	aacStart = "\xaf\x00\x12\x10"
	aacFrame = "\xaf\x01a"
)

var hevcRecord = strings.Repeat("\x00", 21) + "\x01\x01\x20\x00\x01\x00\x02\x40V"

func videoOf(body string) tag { return tag{kind: videoTag, body: []byte(body)} }
func soundOf(body string) tag { return tag{kind: audioTag, body: []byte(body)} }

var streams = []struct {
	name string
	tags []tag
	want string
}{
	{"H.264 and AAC", []tag{videoOf(avcStart), soundOf(aacStart), videoOf(avcFrame), soundOf(aacFrame)},
		`[H264 AAC] 0 40ms ["gS" "hP" "eI"] 1 0s ["a"] EOF`},
	{"sound that begins late", []tag{
		{kind: scriptTag, body: must.OrPanic(amf0.Data{"@setDataFrame", "onMetaData", amf0.ECMAArray{}}.Marshal())},
		videoOf(avcFrame), soundOf("\xaf\x00"), soundOf(aacStart), soundOf(aacFrame),
	}, `[H264] 0 40ms ["eI"] [H264 AAC] 1 0s ["a"] EOF`},
	{"AAC with no configuration", []tag{soundOf(aacFrame), videoOf(avcFrame), soundOf(aacFrame)},
		`[H264] 0 40ms ["eI"] EOF`},
	{"Enhanced RTMP", []tag{
		videoOf("\x90hvc1" + hevcRecord), soundOf("\x90OpusOpusHead\x01\x01"), videoOf("\x94hvc1colours"),
		videoOf("\x91hvc1\xff\xff\xff\x00\x02&I"), videoOf("\xa3hvc1\x00\x01P"), soundOf("\x91Opuso"),
	}, `[H265 Opus] 0 -1ms ["@V" "&I"] 0 0s ["P"] 1 0s ["o"] EOF`},
	{"H.265 as codec 12, and G.711", []tag{
		videoOf("\x1c\x00\x00\x00\x00" + hevcRecord), soundOf("\x82u"), videoOf("\x1c\x01\x00\x00\x00\x00\x01I"),
	}, `[H265 PCMU] 1 0s ["u"] 0 0s ["@V" "I"] EOF`},
	{"Speex", []tag{soundOf("\xb2s"), videoOf(avcFrame), soundOf("\xb2s")},
		`(skipping a track of Speex) [H264] 0 40ms ["eI"] EOF`},
	{"a cut unit", []tag{videoOf(avcFrame + "\xff\xff\xff\xffx")}, `[H264] lost EOF`},
	{"AV1", []tag{videoOf("\x91av01data")}, "its video is AV1"},
	{"another codec later", []tag{videoOf(avcFrame), videoOf("\x90hvc1")}, `[H264] 0 40ms ["eI"] its tracks have changed`},
}

// transcribe lists all that comes of some tags.
func transcribe(tags []tag) string {
	var said []string
	say := func(format string, values ...any) { said = append(said, fmt.Sprintf(format, values...)) }
	r, err := newReader(func() (t tag, _ error) {
		if len(tags) == 0 {
			return t, io.EOF
		}
		t, tags = tags[0], tags[1:]
		return t, nil
	}, func(warning string) { say("(%s)", strings.Split(warning, ":")[0]) })
	for tracks := r.Info().Tracks; err == nil; {
		if tracks != nil {
			var codecs []string
			for _, t := range tracks {
				codecs = append(codecs, string(t.Codec))
			}
			say("%v", codecs)
		}
		p, failure := r.Read()
		tracks, err = p.Tracks, failure
		if p.Lost {
			say("lost")
		} else if p.Units != nil {
			say("%d %v %q", p.Track, p.PTS, p.Units)
		}
	}
	return strings.Join(append(said, err.Error()), " ")
}

func TestTagsBecomePackets(t *testing.T) {
	for _, s := range streams {
		if got := transcribe(s.tags); !strings.HasPrefix(got, s.want) {
			t.Errorf("%s:\n got %s\nwant %s", s.name, got, s.want)
		}
	}
}

func FuzzTags(f *testing.F) {
	for _, s := range streams {
		var script []byte
		for _, t := range s.tags {
			script = append(append(script, byte(t.kind), byte(len(t.body))), t.body...)
		}
		f.Add(script)
	}
	f.Fuzz(func(_ *testing.T, script []byte) {
		var tags []tag
		for len(script) >= 2 {
			end := min(2+int(script[1]), len(script))
			tags, script = append(tags, tag{kind: message.Type(script[0]), body: script[2:end]}), script[end:]
		}
		transcribe(tags)
	})
}

func TestThePathIsCheckedWhereverItIsCut(t *testing.T) {
	a := must.Get(Parse("rtmp://:1935/live/a/k%20y?sign=1"))(t)
	for offer, want := range map[[2]string]bool{
		{"live", "a/k y?sign=1"}: true, {"live/a/", "k%20y?sign=1"}: true, {"live/a?v=2", "k y?sign=1"}: true,
		{"live/a", "k y"}: false, {"live", ""}: false, {"", ""}: false, {"live/a", "K Y?sign=1"}: false,
	} {
		if a.admits(offer[0], offer[1]) != want {
			t.Errorf("%q: want %t", offer, want)
		}
	}
}

// scripted is a client that has said all that it will.
type scripted struct {
	net.Conn
	said io.Reader
}

func (s scripted) Read(p []byte) (int, error)     { return s.said.Read(p) }
func (scripted) Write(p []byte) (int, error)      { return len(p), nil }
func (scripted) SetWriteDeadline(time.Time) error { return nil }

func clientOf(chunks []byte) *conn {
	return newConn(scripted{said: bytes.NewReader(append(append([]byte{plainVersion}, make([]byte, 2*1536)...), chunks...))})
}

func chunksOf(padding int, last string) []byte {
	var chunks bytes.Buffer
	counted := bytecounter.NewWriter(&chunks)
	out := message.NewWriter(counted, counted, false)
	say := func(name string, arguments ...any) {
		_ = out.Write(&message.CommandAMF0{ChunkStreamID: 3, Name: name, CommandID: 1, Arguments: arguments})
	}
	say("connect", amf0.Object{{Key: "app", Value: "live"}})
	for range padding {
		say("unknown", nil, strings.Repeat("x", 1000))
	}
	say(last, nil, "key")
	return chunks.Bytes()
}

func TestSetUpIsBoundedAndOnlyForPublishers(t *testing.T) {
	if app, key, err := clientOf(chunksOf(50, "publish")).setUp(); app != "live" || key != "key" || err != nil {
		t.Errorf("got %q, %q, %v", app, key, err)
	}
	if _, _, err := clientOf(chunksOf(70, "publish")).setUp(); err == nil {
		t.Error("a client with no key was read without end")
	}
	if _, _, err := clientOf(chunksOf(0, "play")).setUp(); !errors.Is(err, errPlayer) {
		t.Errorf("a player gets %v", err)
	}
	if _, _, err := newConn(scripted{said: strings.NewReader("\x16\x03\x01")}).setUp(); !errors.Is(err, errNotPlain) {
		t.Errorf("TLS gets %v", err)
	}
}

func FuzzConn(f *testing.F) {
	f.Add(chunksOf(0, "publish"))
	f.Fuzz(func(_ *testing.T, chunks []byte) {
		c := clientOf(chunks)
		for _, _, err := c.setUp(); err == nil; {
			_, err = c.nextTag()
		}
	})
}

func TestOnlyASilentPublisherIsReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &Server{address: must.Get(Parse("rtmp://:1935/live/key"))(t)}
		arrive := func() (*Publisher, error) {
			p := &Publisher{conn: clientOf(chunksOf(0, "publish"))}
			p.ctx, p.hangUp = context.WithCancel(t.Context())
			return p, s.admit(p)
		}
		first := must.Get(arrive())(t)
		time.AfterFunc(900*time.Millisecond, func() { first.received.Add(1) })
		if _, err := arrive(); !errors.Is(err, errOccupied) || first.ctx.Err() != nil {
			t.Errorf("while the first sends, a second gets %v", err)
		}
		if _, err := arrive(); err != nil || first.ctx.Err() == nil {
			t.Errorf("once the first is silent, a second gets %v", err)
		}
	})
}
