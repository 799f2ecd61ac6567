//go:build full

package primer

import (
	"bytes"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/codec"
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

func TestFullPrimerDecodesToGrey(t *testing.T) {
	const width, height = 200, 120 // not whole macroblocks
	for _, profile := range []string{"baseline", "high"} {
		encoded := ffmpeg(t, nil, "-f lavfi -i testsrc2=s=200x120:d=1 -pix_fmt yuv420p -c:v libx264 "+
			"-bf 0 -g 10 -threads 1 -x264-params intra-refresh=1 -f h264 -profile:v "+profile)
		splitter, parser := codec.NewSplitter(media.H264, nil), codec.NewParser(media.H264, nil)
		var entries [][][]byte
		for _, unit := range codec.SplitAnnexB(encoded) {
			if done, ok := splitter.Add(unit, codec.Stamp{}); ok {
				if picture, _ := parser.Parse(done.Units); picture.Entry {
					entries = append(entries, picture.Units)
				}
			}
		}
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
