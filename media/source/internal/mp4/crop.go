package mp4

import (
	"bytes"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

// frame is what a sample description says of the picture's size.
type frame struct {
	width, height int
	aperture      []byte // the body of a clap box
}

func parseFrame(entry []byte) frame {
	f := &fields{data: entry}
	f.bytes(24)
	width, height := int(f.number(2)), int(f.number(2))
	f.bytes(videoEntryBytes - 28)
	return frame{width, height, find(f.data, "clap")}
}

// margins returns what the container cuts from the pictures of a sequence.
func (f frame) margins(c media.Codec, s *codec.Sequence) (m codec.Margins) {
	if clap := (&fields{data: f.aperture}); len(f.aperture) >= 32 { // ISO/IEC 14496-12 12.1.4
		fraction := func() float64 { return float64(int32(clap.number(4))) / float64(max(clap.number(4), 1)) }
		size := [2]float64{fraction(), fraction()}
		for i, coded := range []int{s.Width, s.Height} {
			m[2*i] = int((float64(coded)-size[i])/2 + fraction())
			m[2*i+1] = coded - int(size[i]) - m[2*i]
			if size[i] < 1 || m[2*i] < 0 || m[2*i+1] < 0 {
				return codec.Margins{}
			}
		}
		return m
	}
	// As in ffmpeg, a smaller size is a crop only if it is within the last macroblock. Otherwise it is a mistake.
	within := func(stated, coded int) bool { return stated <= coded && (stated+15)/16 == (coded+15)/16 }
	if c == media.H264 && within(f.width, s.Width) && within(f.height, s.Height) {
		m[1], m[3] = s.Width-f.width, s.Height-f.height
	}
	return m
}

// cropper moves a container's crop into the sequence parameter sets, where every receiver and player finds it.
type cropper struct {
	warn     demux.Warn
	frame    frame
	from, to []byte // the last set, and what it became
}

// crop replaces the sets among units of a video.
func (c *cropper) crop(video media.Codec, f frame, units [][]byte) {
	for i, unit := range units {
		if codec.KindOf(video, unit) != codec.SPS {
			continue
		}
		if !bytes.Equal(unit, c.from) || f.width != c.frame.width || f.height != c.frame.height ||
			!bytes.Equal(f.aperture, c.frame.aperture) {
			c.frame, c.from, c.to = f, bytes.Clone(unit), c.rewrite(video, f, unit)
		}
		if c.to != nil {
			units[i] = c.to
		}
	}
}

func (c *cropper) rewrite(video media.Codec, f frame, sps []byte) []byte {
	s := codec.SequenceOf(video, [][]byte{sps})
	if s == nil || f.margins(video, s) == (codec.Margins{}) {
		return nil
	}
	cropped, exact := codec.Crop(video, sps, f.margins(video, s))
	if !exact {
		c.warn("the file crops its picture in a way that the video's own header cannot state, so a little more is shown")
	}
	return cropped
}
