// Package clip holds the small video that the demo, the lab and the tests play.
package clip

import (
	"bytes"
	_ "embed"
)

//go:generate sh generate.sh

// The clip is H.264 with no B-frames and a keyframe each second. No two pictures are alike.
const (
	Pictures  = 90
	PerSecond = 30
	Width     = 640
	Height    = 360
)

//go:embed clip.mp4
var mp4 []byte

// MP4 returns the clip as an MP4 file.
func MP4() []byte { return bytes.Clone(mp4) }
