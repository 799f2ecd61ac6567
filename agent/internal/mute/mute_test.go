package mute

import (
	"bytes"
	"context"
	"sync/atomic"
	"testing"

	"sidecast/internal/adapt"
	"sidecast/internal/codec"
	"sidecast/internal/inline"
	"sidecast/internal/must"
	"sidecast/media"
)

var speech = []byte("\x78speech")

// talker is a camera that can fork and hand frames over inline.
type talker struct {
	adapt.Control
	handle inline.Handler
	next   int
}

type talkerStream struct{ *talker }

func (s talkerStream) Tracks() []media.Track {
	return []media.Track{{Codec: media.H264}, {Codec: media.Opus}}
}
func (s talkerStream) Close()                       {}
func (s talkerStream) Control() adapt.Control       { return s.talker }
func (s talkerStream) Inline(handle inline.Handler) { s.handle = handle }
func (t *talker) Fork() media.Stream                { return talkerStream{new(talker)} }

func (s talkerStream) Next(context.Context) (*media.Frame, error) {
	s.next++
	return &media.Frame{Track: (s.next + 1) % 2, Units: [][]byte{speech}}, nil
}

func TestNoWayOfReadingLetsTheSoundOut(t *testing.T) {
	muted, source := new(atomic.Bool), new(talker)
	stream := Wrap(talkerStream{source}, muted)
	fork := adapt.Of(adapt.Of(stream).Fork()).Fork()
	var handed *media.Frame
	inline.Offer(stream, func(frame *media.Frame) bool { handed = frame; return true })
	for _, on := range []bool{false, true, false} {
		muted.Store(on)
		shared := &media.Frame{Track: 1, Units: [][]byte{speech}}
		source.handle(shared)
		frames := []*media.Frame{handed}
		for _, s := range []media.Stream{stream, stream, fork, fork} {
			frames = append(frames, must.Get(s.Next(t.Context()))(t))
		}
		for i, frame := range frames {
			if silenced := !bytes.Equal(frame.Units[0], speech); silenced != (on && frame.Track == 1) {
				t.Errorf("muted %t: frame %d of track %d is %q", on, i, frame.Track, frame.Units)
			}
		}
		if !bytes.Equal(shared.Units[0], speech) {
			t.Error("a frame that other readers share was changed")
		}
	}
}

func TestOpusSilenceLastsAsLongAsWhatItReplaces(t *testing.T) {
	track := media.Track{Codec: media.Opus}
	for toc := range 256 {
		packet := []byte{byte(toc), 2, 0, 0}
		if got, want := codec.SoundDuration(track, silence(track, packet)), codec.SoundDuration(track, packet); got != want {
			t.Errorf("with the first octet %02x, %v became %v", toc, want, got)
		}
	}
}
