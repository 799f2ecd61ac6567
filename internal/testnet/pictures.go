package testnet

import (
	"fmt"
	"os/exec"
	"strings"
)

// MakeClip has ffmpeg write the reference clip: 720p30 H.264 at 2 Mbit/s with no B-frames, no two
// pictures alike, and a keyframe every so many pictures (60 for the reference).
func MakeClip(path string, seconds, keyframeEvery int) error {
	args := fmt.Sprintf("-v error -y -f lavfi -i testsrc2=s=1280x720:r=30:d=%d -pix_fmt yuv420p -c:v libx264"+
		" -preset veryfast -g %d -bf 0 -sc_threshold 0 -b:v 2M -maxrate 2M -bufsize 1M", seconds, keyframeEvery)
	_, err := Output(exec.Command("ffmpeg", append(strings.Fields(args), path)...))
	return err
}

// Pictures returns a checksum of each picture that ffmpeg decodes from a file, in order and at its own size.
func Pictures(path string) ([]string, error) {
	listing, err := Output(exec.Command("ffmpeg", "-v", "error", "-threads", "1", "-i", path,
		"-map", "0:v:0", "-fps_mode", "passthrough", "-autoscale", "0", "-f", "framehash", "-hash", "adler32", "-"))
	var sums []string
	for line := range strings.Lines(listing) {
		if fields := strings.Split(line, ","); len(fields) >= 6 && !strings.HasPrefix(line, "#") {
			sums = append(sums, strings.TrimSpace(fields[5]))
		}
	}
	return sums, err
}

// Intact counts the sent pictures that were received bit for bit, and the received ones that were
// damaged or repeated.
func Intact(sent, received []string) (intact, damaged int) {
	unmatched := map[string]int{}
	for _, sum := range sent {
		unmatched[sum]++
	}
	for _, sum := range received {
		if unmatched[sum] > 0 {
			unmatched[sum]--
			intact++
		}
	}
	return intact, len(received) - intact
}
