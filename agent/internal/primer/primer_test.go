//go:build full

package primer

import (
	"bytes"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/codec"
	"sidecast/internal/mediatest"
	"sidecast/media"
)

func ffmpeg(t *testing.T, input []byte, args string) []byte {
	cmd := exec.Command("ffmpeg", strings.Fields("-v error -xerror -err_detect explode "+args+" -")...)
	var complaints strings.Builder
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	output, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg %s: %v: %s", args, err, &complaints)
	}
	return output
}

// refreshed returns the entry points of a video with intra refresh. Only the first is an IDR picture.
func refreshed(t *testing.T, size, profile string) (entries [][][]byte) {
	encoded := ffmpeg(t, nil, "-f lavfi -i testsrc2=d=1:s="+size+" -pix_fmt yuv420p -c:v libx264 "+
		"-bf 0 -g 10 -threads 1 -x264-params intra-refresh=1 -f h264 -profile:v "+profile)
	splitter, parser := codec.NewSplitter(media.H264, nil), codec.NewParser(media.H264, nil)
	for _, unit := range codec.SplitAnnexB(encoded) {
		if done, ok := splitter.Add(unit, codec.Stamp{}); ok {
			if picture, _ := parser.Parse(done.Units); picture.Entry {
				entries = append(entries, picture.Units)
			}
		}
	}
	return entries
}

func TestFullEachNewSizeIsPrimedUnlessItStartsWithAnIDRPicture(t *testing.T) {
	small, large := refreshed(t, "96x64", "high"), refreshed(t, "128x96", "high")
	var frames []*media.Frame
	for i, units := range [][][]byte{small[1], small[2], large[1], small[0]} {
		at := time.Duration(i) * 20 * time.Millisecond
		frames = append(frames, &media.Frame{PTS: at, DTS: at, Units: units, Entry: true})
	}
	primed, _ := mediatest.Drain(Wrap(mediatest.Finished([]media.Track{{Codec: media.H264}}, frames)))
	var got []string
	for _, f := range primed {
		width := codec.SequenceOf(media.H264, f.Units).Width
		got = append(got, fmt.Sprint(f.DTS, " ", width, " ", slices.Contains(frames, f)))
	}
	want := []string{"-30ms 96 false", "0s 96 true", "20ms 96 true", "30ms 128 false", "40ms 128 true", "60ms 96 true"}
	if !slices.Equal(got, want) {
		t.Errorf("the time, width and realness of the pictures are %q", got)
	}
}

func TestFullPrimerDecodesToGrey(t *testing.T) {
	const width, height = 200, 120 // not whole macroblocks
	for _, profile := range []string{"baseline", "high"} {
		entries := refreshed(t, "200x120", profile)
		if grey(entries[0]) != nil {
			t.Error("an IDR picture was given a primer")
		}
		stream := bytes.Join(slices.Insert(grey(entries[1]), 0, nil), codec.StartCode)
		got := ffmpeg(t, stream, "-f h264 -i - -f rawvideo")
		if !bytes.Equal(got, bytes.Repeat([]byte{128}, width*height*3/2)) {
			t.Errorf("%s: the primer decodes to %d bytes that are not one grey picture", profile, len(got))
		}
	}
}
