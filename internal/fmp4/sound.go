package fmp4

import (
	"bytes"

	"sidecast/internal/codec"
	"sidecast/media"
)

// AdoptSound makes the Header that of a track's first frame of AAC, if that states a format of its own, and reports
// whether it did. As with Loosen, the Header keeps its length.
func (m *Muxer) AdoptSound(f *media.Frame) (changed bool) {
	if f.Track >= len(m.tracks) || m.tracks[f.Track] == nil || m.tracks[f.Track].last >= 0 || len(f.Units) == 0 {
		return false
	}
	t := m.tracks[f.Track]
	own, _ := codec.SplitAAC(t.Track, f.Units[0])
	if len(own.Config) != len(t.Config) || bytes.Equal(own.Config, t.Config) {
		return false
	}
	t.Track, t.rate = own, own.SampleRate
	return true
}

// recast returns a frame as the header describes its track, or nil. AAC in yet another format keeps its ADTS header,
// which ffmpeg's decoder follows.
func (t *track) recast(f *media.Frame) *media.Frame {
	if bytes.Equal(t.Config, t.given.Config) {
		return f
	}
	recast := *f
	recast.Units = [][]byte{codec.RecastAAC(f.Units[0], t.given, t.Track)}
	if recast.Units[0] == nil {
		return nil
	}
	return &recast
}
