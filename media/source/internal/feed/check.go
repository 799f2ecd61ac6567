package feed

import (
	"cmp"
	"slices"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const (
	// setsOverdue is how many pictures in a row may be unreadable before that is worth a warning.
	setsOverdue = 150
	// joinLosses is how many losses before the first picture can come from joining a stream in mid-picture.
	joinLosses = 2
)

// check parses a picture, and reports whether it can be decoded after those already let through.
func (f *Feed) check(p demux.Packet) (codec.Picture, bool) {
	video := f.info.Tracks[0].Codec
	picture, ok := f.parser.Parse(p.Units)
	if ok && f.info.Rotation != 0 && codec.Rotation(video, picture.Units) == 0 {
		at := slices.IndexFunc(picture.Units, func(u []byte) bool { return codec.KindOf(video, u) == codec.Slice })
		picture.Units = slices.Insert(picture.Units, at, codec.OrientationSEI(video, f.info.Rotation))
	}
	f.unreadable++
	if ok {
		f.unreadable = 0
	} else if f.unreadable == setsOverdue {
		f.Warn("pictures are coming without their parameter sets: " + demux.RepeatSets)
	}
	switch {
	case p.TooBig || (&media.Frame{Units: picture.Units}).Size() > media.MaxFrameBytes:
		f.Warn(ErrTooBig.Error() + ", and is left out: lower the bitrate or the resolution")
		f.tooBig, f.decodable = true, false
	case p.Lost:
		f.lose(cmp.Or(p.Cause, "data from the source is missing or damaged"))
	case !ok:
		if f.decodable && len(codec.Units(video, p.Units, codec.Slice)) > 0 {
			f.lose("a picture lacks its first slice or its parameter sets")
		}
	case picture.Entry:
		if !f.decodable {
			f.decoder.reset()
		}
		f.leading, f.leadingOrder, f.decodable = !f.decodable && !picture.Restart, picture.Order, true
		return picture, true
	case p.Gap == demux.Restart:
		f.lose("the sender started again between keyframes")
	case p.Gap == demux.Suspect && picture.Continuity != codec.Continuous,
		p.Gap == demux.Habitual && picture.Continuity == codec.Broken:
		f.lose(p.Cause)
	default:
		// H.264 does not mark leading pictures, but they are B pictures shown before their entry point.
		early := picture.Skipped || video == media.H264 && picture.Bidirectional && picture.Order < f.leadingOrder
		f.leading = f.leading && picture.Order < f.leadingOrder
		if f.decodable && (!f.leading || !early) {
			return picture, true
		}
	}
	if !f.Live && f.info.Tracks[0].Width == 0 && !f.tooBig {
		f.Warn("the pictures before the first keyframe cannot be decoded, and are left out")
	}
	return picture, false
}

// lose stops the pictures until the next entry point, and says why.
func (f *Feed) lose(cause string) {
	f.losses++
	if f.decodable || f.losses > joinLosses {
		f.Warn("pictures are left out until the next keyframe, because " + cause)
	}
	f.decodable = false
}
