//go:build full

package pattern

import (
	"os/exec"
	"strings"
	"testing"
)

func TestFullFFmpegDecodesEveryPicture(t *testing.T) {
	for _, c := range cases {
		path, _ := write(t, c.bitrate, c.keyframes)
		out, err := exec.Command("ffmpeg", "-v", "warning", "-xerror", "-err_detect", "explode",
			"-probesize", "50M", "-i", path, "-f", "framemd5", "-").CombinedOutput()
		distinct := map[string]bool{}
		for line := range strings.Lines(string(out)) {
			if fields := strings.Fields(line); fields[0] == "0," {
				distinct[fields[len(fields)-1]] = true
			}
		}
		if err != nil || len(distinct) != 120 || strings.Contains(string(out), "[h264") {
			t.Errorf("%+v: %d distinct pictures, %v\n%.500s", c, len(distinct), err, out)
		}
	}
}
