package agent

import (
	"bytes"
	"context"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/harness"
	"sidecast/internal/must"
	"sidecast/media"
	"sidecast/media/source"
)

// talking adds a track of G.711 to a video, with a frame of noise after each picture.
type talking struct{ harness.Source }

type talkingStream struct {
	media.Stream
	due *media.Frame
}

var noise = bytes.Repeat([]byte{0x12}, 160)

func (s talking) Play(ctx context.Context) (media.Stream, error) {
	stream, err := s.Source.Play(ctx)
	return &talkingStream{Stream: stream}, err
}

func (s *talkingStream) Tracks() []media.Track {
	return []media.Track{s.Stream.Tracks()[0], {Codec: media.PCMU, SampleRate: 8000, Channels: 1}}
}

func (s *talkingStream) Next(ctx context.Context) (*media.Frame, error) {
	if due := s.due; due != nil {
		s.due = nil
		return due, nil
	}
	frame, err := s.Stream.Next(ctx)
	if err == nil {
		s.due = &media.Frame{Track: 1, PTS: frame.DTS, DTS: frame.DTS, Units: [][]byte{noise}}
	}
	return frame, err
}

// hears says what the sound of a call is like, a little after now.
func (m *member) hears(call string) []byte {
	stream, _, err := m.Subscribe(m.ctx, call)
	must.Succeed(m.site.t, err)
	defer stream.Close()
	for end := time.Now().Add(time.Second); ; {
		if frame := must.Get(stream.Next(m.ctx))(m.site.t); frame.Track == 1 && time.Now().After(end) {
			return frame.Units[0]
		}
	}
}

func TestMutingSilencesOnlyTheNodesOwnVideos(t *testing.T) {
	onVirtualTime(t, func(t *testing.T, s *site) {
		camera := must.Get(source.New(source.Options{URIs: []string{"loop:" + s.clip}}))(t)
		t.Cleanup(camera.Close)
		drone := s.add("drone", func(c *Config) { c.Harness.Sources = map[string]harness.Source{"cam": talking{camera}} })
		alice, bob := s.add("alice"), s.add("bob")
		passedOn := alice.pushes(control.PushRequest{To: "bob", Call: alice.pullFrom("drone")}).ID
		must.Get(alice.Mute(alice.ctx, control.MuteRequest{Muted: true}))(t)
		for _, muted := range []bool{false, true, false} {
			status := must.Get(drone.Mute(drone.ctx, control.MuteRequest{Muted: muted}))(t)
			want := noise
			if muted {
				want = bytes.Repeat([]byte{0xFF}, len(noise))
			}
			if got := bob.hears(passedOn); !bytes.Equal(got, want) || status.Muted != muted {
				t.Errorf("muted %t: the status says %t, and bob hears %.8x", muted, status.Muted, got)
			}
		}
	})
}
