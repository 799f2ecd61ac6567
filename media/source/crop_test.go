package source

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/codec"
	"sidecast/internal/must"
	"sidecast/media"
)

// reframed is an MP4 with its index at the end, whose sample description states a size and gains a box.
func reframed(name, entry string, width, height uint16, box []byte) []byte {
	data := fixture(name)
	at := bytes.LastIndex(data, []byte(entry))
	binary.BigEndian.PutUint32(data[at+28:], uint32(width)<<16|uint32(height))
	for _, parent := range []string{entry, "stsd", "stbl", "minf", "mdia", "trak", "moov"} {
		size := data[bytes.LastIndex(data[:at+4], []byte(parent))-4:]
		binary.BigEndian.PutUint32(size, binary.BigEndian.Uint32(size)+uint32(len(box)))
	}
	return slices.Insert(data, at+82, box...)
}

func aperture(width, height, right, down int32) []byte {
	return must.OrPanic(binary.Append([]byte("\x00\x00\x00\x28clap"), binary.BigEndian,
		[]int32{width, 1, height, 1, right, 1, down, 1}))
}

func TestAContainersCropGoesIntoTheVideo(t *testing.T) {
	for name, c := range map[string]struct {
		file          string
		data          []byte
		width, height int
		warning       string
	}{
		"narrower":         {"bframes.mp4", reframed("bframes.mp4", "avc1", 54, 48, nil), 54, 48, ""},
		"lower too":        {"bframes.mp4", reframed("bframes.mp4", "avc1", 62, 40, nil), 62, 40, ""},
		"odd":              {"bframes.mp4", reframed("bframes.mp4", "avc1", 55, 48, nil), 56, 48, "a little more is shown"},
		"a mistaken size":  {"bframes.mp4", reframed("bframes.mp4", "avc1", 32, 24, nil), 64, 48, ""},
		"a clean aperture": {"bframes.mp4", reframed("bframes.mp4", "avc1", 64, 48, aperture(40, 32, -4, 2)), 40, 32, ""},
		"one in H.265":     {"open.mp4", reframed("open.mp4", "hev1", 64, 48, aperture(40, 32, 0, 0)), 40, 32, ""},
		"one too large":    {"bframes.mp4", reframed("bframes.mp4", "avc1", 64, 48, aperture(80, 32, 0, 0)), 64, 48, ""},
	} {
		t.Run(name, func(t *testing.T) {
			got, want := must.OrPanic(decode(c.data)), load(c.file)
			video := want.tracks[0].Codec
			expectSame(t, video, got.frames, want.pictures())
			for _, i := range entries(got.pictures()) {
				s, was := codec.SequenceOf(video, got.pictures()[i].Units), codec.SequenceOf(video, want.frames[0].Units)
				if s.Width != c.width || s.Height != c.height || s.Interval != was.Interval || s.Reorder != was.Reorder {
					t.Errorf("picture %d has %+v", i, s)
				}
			}
			if got.tracks[0].Width != c.width || !strings.Contains(got.warnings, c.warning) {
				t.Errorf("tracks %+v, warnings %q", got.tracks, got.warnings)
			}
		})
	}
}

func FuzzCrop(f *testing.F) {
	for _, name := range []string{"bframes.mp4", "open.mp4"} {
		v := load(name)
		f.Add(codec.Units(v.tracks[0].Codec, v.frames[0].Units, codec.SPS)[0])
	}
	f.Fuzz(func(t *testing.T, sps []byte) {
		for _, c := range []media.Codec{media.H264, media.H265} {
			if cropped, _ := codec.Crop(c, sps, codec.Margins{0, 4, 0, 4}); cropped != nil &&
				codec.SequenceOf(c, [][]byte{cropped}).Width > codec.SequenceOf(c, [][]byte{sps}).Width {
				t.Errorf("%x grew", sps)
			}
		}
	})
}
