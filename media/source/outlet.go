package source

import (
	"slices"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

// maxOutlets bounds the sets of tracks that one source serves at a time.
const maxOutlets = 4

// outlet is a hub of a live source. A stream's tracks never change, so when the source's sound or metadata does, new
// streams get a new outlet and the old one lasts as long as its own.
type outlet struct {
	*media.Hub
	watchers int // guarded by the source's mutex
}

// adopt opens an outlet for the tracks, unless there is one. Streams in progress end only if the video's codec has
// changed. It is called under the lock.
func (l *live) adopt(tracks []media.Track) {
	// The list is replaced, because the writer uses it outside the lock.
	outlets := slices.DeleteFunc(slices.Clone(l.outlets), func(o *outlet) bool {
		if o.Tracks()[0].Codec != tracks[0].Codec {
			o.End(explainLive(l.name, demux.ErrChanged))
			return true
		}
		return o.watchers == 0
	})
	fits := func(o *outlet) bool { return slices.EqualFunc(o.Tracks(), tracks, demux.SameTrack) }
	if i := slices.IndexFunc(outlets, fits); i >= 0 {
		outlets[0], outlets[i] = outlets[i], outlets[0]
	} else if len(outlets) < maxOutlets {
		outlets = slices.Insert(outlets, 0, &outlet{Hub: media.NewHub(tracks)})
	}
	l.outlets, l.known, l.failure, l.permanent = outlets, tracks, nil, false
}

// subscribe starts a stream at the outlet that has the present tracks. It is called under the lock.
func (l *live) subscribe() media.Stream {
	o := l.outlets[0]
	o.watchers++
	return watch(o.Hub, l.fresh, func() {
		l.update(func() {
			o.watchers--
			if i := slices.Index(l.outlets, o); i > 0 && o.watchers == 0 {
				l.outlets = slices.Concat(l.outlets[:i], l.outlets[i+1:])
			}
		})
		l.leave()
	})
}

// distribute writes a frame of the given tracks to each outlet that has a place for it.
func (l *live) distribute(outlets []*outlet, tracks []media.Track, f *media.Frame) {
	for _, o := range outlets {
		if fitted := demux.Fit(f, tracks, o.Tracks()); fitted != nil {
			o.Write(fitted)
		} else {
			l.warn("the source has begun to send " + string(tracks[f.Track].Codec) +
				", which calls in progress cannot take up: start them again to get it")
		}
	}
}
