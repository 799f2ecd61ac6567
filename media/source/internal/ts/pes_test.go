package ts

import (
	"fmt"
	"testing"

	"sidecast/media"
)

func TestSynchronousKLVIsUnwrappedAndJoined(t *testing.T) {
	s := stream{elementary: elementary{streamType: synchronousMetadata}}
	frames := s.splitKLV([]byte("\x00\x00\x4f\x00\x01x" + "\x00\x01\xcf\x00\x02ab" + "\x00\x02\x8f\x00\x01c"))
	frames = append(frames, s.splitKLV([]byte("\x00\x03\x0f\x00\x01d"+"\x00\x04\x4f\x00\x01e"))...)
	if got := fmt.Sprintf("%s", frames); got != "[ab cde]" {
		t.Error(got)
	}
}

func TestAnAACFrameMaySpanPESPacketsAndHaveAChecksum(t *testing.T) {
	var s stream
	const frame = "\xff\xf0\x50\x80\x01\x9f\xfc" + "cs" + "aac"
	frames := s.splitADTS([]byte(frame + frame[:8]))
	frames = append(frames, s.splitADTS([]byte(frame[8:]))...)
	got := fmt.Sprintf("%s", frames)
	if got != "[aac aac]" || s.Track.Codec != media.AAC || s.Track.SampleRate != 44100 || s.Track.Channels != 2 {
		t.Errorf("%s of %+v", got, s.Track)
	}
}
