package demux

import (
	"bytes"
	"fmt"
	"slices"

	"sidecast/internal/codec"
	"sidecast/media"
)

// Candidate is a track that a container offers.
type Candidate struct {
	// Track has no Codec if it cannot be carried, and Name then says what it is.
	Track media.Track
	Name  string
	Video bool
}

// Choose picks the first usable track each of video, sound and KLV, and warns of the others. It
// returns them in that order, with their places among the candidates.
func Choose(candidates []Candidate, warn Warn) (tracks []media.Track, places []int, err error) {
	isKLV := func(c media.Codec) bool { return c == media.KLV }
	for _, wanted := range []func(media.Codec) bool{codec.IsVideo, codec.IsSound, isKLV} {
		if i := slices.IndexFunc(candidates, func(c Candidate) bool { return wanted(c.Track.Codec) }); i >= 0 {
			tracks, places = append(tracks, candidates[i].Track), append(places, i)
		}
	}
	if len(tracks) == 0 || !codec.IsVideo(tracks[0].Codec) {
		if i := slices.IndexFunc(candidates, func(c Candidate) bool { return c.Video }); i >= 0 {
			return nil, nil, Unsupported{Name: candidates[i].Name}
		}
		return nil, nil, ErrNoVideo
	}
	for i, c := range candidates {
		switch {
		case slices.Contains(places, i):
		case c.Track.Codec == "":
			warn(fmt.Sprintf("skipping a track of %s: beside the picture Sidecast carries Opus, AAC, G.711 and KLV", c.Name))
		default:
			warn(fmt.Sprintf("skipping a further track of %s: only the first of each kind is carried", c.Track.Codec))
		}
	}
	return tracks, places, nil
}

// SameTrack reports whether frames of one track can stand in for the other's.
func SameTrack(a, b media.Track) bool {
	return a.Codec == b.Codec && a.SampleRate == b.SampleRate && a.Channels == b.Channels && bytes.Equal(a.Config, b.Config)
}

// Place returns the index of the track that t can stand in for, or -1.
func Place(tracks []media.Track, t media.Track) int {
	return slices.IndexFunc(tracks, func(had media.Track) bool { return SameTrack(had, t) })
}

// Fit returns a frame of one set of tracks as a frame of another with the same video, or nil if it has no place there.
func Fit(f *media.Frame, from, to []media.Track) *media.Frame {
	t := from[f.Track]
	if f.Track == 0 || f.Track < len(to) && SameTrack(t, to[f.Track]) {
		return f
	}
	fitted := *f
	fitted.Track = slices.IndexFunc(to, func(had media.Track) bool { return had.Codec == t.Codec })
	switch {
	case fitted.Track < 0:
		return nil
	case t.Codec == media.AAC:
		fitted.Units = [][]byte{codec.RecastAAC(f.Units[0], t, to[fitted.Track])}
		if fitted.Units[0] == nil {
			return nil
		}
	case t.Codec != media.Opus && !SameTrack(t, to[fitted.Track]): // an Opus packet states its own channels
		return nil
	}
	return &fitted
}
