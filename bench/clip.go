package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sidecast/internal/testnet"
)

const (
	referenceMegabits = 2
	// fileSeconds is the usual length of the reference clip where a node plays it from a file.
	fileSeconds = 20
)

// clip is a test video.
type clip struct {
	path string
	size float64
	live []picture // set if it is for a camera
	sums []string  // of the decoded pictures, on first use
	// sub is a lower rendition of the same pictures, if addSubStream has made one.
	sub *clip
}

// clip makes a video once.
func (b *bench) clip(name string, create func(path string) error) (*clip, error) {
	if b.clips[name] == nil {
		path := filepath.Join(b.dir, name)
		if err := create(path); err != nil {
			return nil, err
		}
		info, err := os.Stat(path)
		if err != nil {
			return nil, err
		}
		b.clips[name] = &clip{path: path, size: float64(info.Size())}
	}
	return b.clips[name], nil
}

func (b *bench) reference() (*clip, error) {
	seconds := cmp.Or(b.seconds, fileSeconds)
	return b.clip("reference.mp4", func(path string) error { return testnet.MakeClip(path, seconds, 60) })
}

// liveClip makes a video for a camera, with so many counted seconds between its lead-in and lead-out.
func (b *bench) liveClip(megabits, counted int) (*clip, error) {
	seconds := counted + int((leadIn+leadOut)/time.Second)
	c, err := b.clip(fmt.Sprintf("%d-megabits-%d-seconds.mp4", megabits, seconds), func(path string) error {
		if megabits == referenceMegabits {
			return testnet.MakeClip(path, seconds, 60)
		}
		// Noise makes the encoder use the whole rate.
		args := fmt.Sprintf("-v error -y -f lavfi -i testsrc2=s=1280x720:r=30:d=%d,noise=alls=20:allf=t -pix_fmt yuv420p"+
			" -c:v libx264 -preset ultrafast -g 60 -bf 0 -b:v %[2]dM -maxrate %[2]dM -bufsize %dM",
			seconds, megabits, megabits/2)
		_, err := testnet.Output(exec.Command("ffmpeg", append(strings.Fields(args), path)...))
		return err
	})
	if err == nil && c.live == nil {
		c.live, err = packetise(c.path)
	}
	return c, err
}

// addSubStream makes a rendition of 360p at 300 kbit/s, with its keyframes where the clip has them.
func (b *bench) addSubStream(c *clip) (err error) {
	c.sub, err = b.clip("sub-"+filepath.Base(c.path), func(path string) error {
		args := strings.Fields("-vf scale=640:360 -c:v libx264 -preset veryfast -g 60 -bf 0 -sc_threshold 0" +
			" -b:v 300k -maxrate 300k -bufsize 150k")
		args = slices.Concat([]string{"-v", "error", "-y", "-i", c.path}, args, []string{path})
		_, err := testnet.Output(exec.Command("ffmpeg", args...))
		return err
	})
	if err == nil && c.sub.live == nil {
		c.sub.live, err = packetise(c.sub.path)
	}
	return err
}

func (c *clip) counted() []picture {
	return c.live[pictureCount(leadIn) : len(c.live)-pictureCount(leadOut)]
}

func (c *clip) checksums() (_ []string, err error) {
	if c.sums == nil {
		c.sums, err = testnet.Pictures(c.path)
	}
	return c.sums, err
}

// intact is the percentage of the clip's pictures that decode bit for bit from each file.
func (c *clip) intact(files []string) (percentages []float64, err error) {
	sums, err := c.checksums()
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		received, _ := testnet.Pictures(file) // what a damaged file does yield still counts
		intact, _ := testnet.Intact(sums, received)
		percentages = append(percentages, 100*float64(intact)/float64(len(sums)))
	}
	return percentages, nil
}
