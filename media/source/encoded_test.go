//go:build unix

package source

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sidecast/internal/must"
)

// withFFmpeg puts a script in ffmpeg's place. It lists some encoders, and of those the ones in working encode.
func withFFmpeg(t *testing.T, listed, working string) {
	dir := t.TempDir()
	script := `#!/bin/sh
case "$*" in *-encoders*) echo ` + listed + `; exit;; esac
for name in ` + working + `; do
	case "$*" in *" $name "*) exec /bin/cat '` + must.Get(filepath.Abs("testdata/bframes.ts"))(t) + `';; esac
done
echo no such device >&2; echo giving up >&2; exit 1
`
	must.Succeed(t, os.WriteFile(filepath.Join(dir, "ffmpeg"), []byte(script), 0o700))
	t.Setenv("PATH", dir)
}

func TestTheEncoderIsTheNamedOneOrTheBestThatWorks(t *testing.T) {
	const all = "libx264 h264_nvenc h264_vaapi h264_v4l2m2m"
	for _, c := range []struct{ listed, working, named, want string }{
		{all, "h264_v4l2m2m h264_qsv", "", "uses h264_v4l2m2m libx264"},
		{all, "", "auto", "uses libx264"},
		{all, "h264_nvenc h264_other", "h264_other", "uses h264_other"},
		{all, "libx264", "h264_vaapi", `h264_vaapi does not work here: it stopped (exit status 1) saying "no such device"`},
		{all, "", "-i x", "is no encoder's name"},
		{"h264_nvenc mpeg4", "", "", "no H.264 encoder that works; install one that was built with libx264"},
	} {
		withFFmpeg(t, c.listed, c.working)
		got := "uses"
		if s, err := New(Options{URIs: []string{"encode:" + mainFile}, Encoder: c.named}); err != nil {
			got = err.Error()
		} else {
			for _, e := range s.origin.(*encoded).encoders.For(s.Tracks()[0].Codec) {
				got += " " + e.Name
			}
			s.Close()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

func TestWithoutFFmpegTheErrorSaysWhatToInstall(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for _, uri := range []string{"/dev/video0", "encode:rtsp://me:hunter2@cam/x", "encode:exec:program hunter2"} {
		_, err := New(Options{URIs: []string{uri}})
		if err == nil || !strings.Contains(err.Error(), "apt install ffmpeg") || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: %v", uri, err)
		}
	}
}
