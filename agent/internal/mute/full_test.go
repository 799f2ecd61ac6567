//go:build full

package mute

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"sidecast/internal/must"
	"sidecast/media/sink"
	"sidecast/media/source"
)

func ffmpeg(t *testing.T, args string) []byte {
	var complaints bytes.Buffer
	cmd := exec.Command("ffmpeg", strings.Fields("-v error "+args)...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg %s: %v %s", args, err, &complaints)
	}
	return out
}

func TestFullFFmpegDecodesTheSilence(t *testing.T) {
	for _, sound := range []string{"aac -ac 1", "aac -ac 2", "aac -ac 6", "libopus -ac 2", "libopus -frame_duration 60"} {
		t.Run(sound, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			clip := filepath.Join(dir, "clip.mp4")
			ffmpeg(t, "-f lavfi -i color=s=64x64 -f lavfi -i sine=r=48000 -t 0.4 -c:v libx264 -c:a "+sound+" "+clip)
			decoded := map[bool][]byte{}
			for _, on := range []bool{false, true} {
				muted := new(atomic.Bool)
				muted.Store(on)
				video := must.Get(source.New(source.Options{URIs: []string{clip}}))(t)
				stream := Wrap(must.Get(video.Play(t.Context()))(t), muted)
				var written bytes.Buffer
				must.Succeed(t, sink.MPEGTS(t.Context(), stream, &written))
				stream.Close()
				video.Close()
				path := filepath.Join(dir, fmt.Sprint(on, ".ts"))
				must.Succeed(t, os.WriteFile(path, written.Bytes(), 0o600))
				decoded[on] = ffmpeg(t, "-i "+path+" -vn -f s16le -")
			}
			loud := func(samples []byte) int { return len(samples) - bytes.Count(samples, []byte{0}) }
			if loud(decoded[false]) == 0 || loud(decoded[true]) > 0 || len(decoded[true]) != len(decoded[false]) {
				t.Errorf("%d of %d bytes were loud, and muted %d of %d",
					loud(decoded[false]), len(decoded[false]), loud(decoded[true]), len(decoded[true]))
			}
		})
	}
}
