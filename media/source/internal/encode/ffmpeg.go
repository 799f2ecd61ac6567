// Package encode has ffmpeg encode a stream again, at a bitrate that follows a target.
//
// The ffmpeg command cannot change its bitrate while it runs. So for each change another is started and
// given the pictures since the last entry point, only to decode. Once it has caught up it takes over from
// one picture to the next.
package encode

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sidecast/internal/remedy"
	"sidecast/media"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/ts"
)

const (
	// trialTime is how long an encoder has to show that it works.
	trialTime = 20 * time.Second
	// The rate control's buffer bounds a keyframe. It holds bufferTime of video, or bufferPictures if that is more,
	// since with fewer an encoder falls well short of its bitrate.
	bufferTime, bufferPictures = 300 * time.Millisecond, 6
)

// ErrMissing says that ffmpeg is not installed.
var ErrMissing = remedy.New("it needs ffmpeg, which is not on the PATH",
	`install it, with "apt install ffmpeg", "brew install ffmpeg" or "winget install ffmpeg"`)

// Encoder is one of ffmpeg's video encoders.
type Encoder struct {
	Name     string
	Codec    media.Codec
	Hardware bool
	// options ask for low delay, and upload is the filter that brings it a picture.
	options, upload string
}

// known lists the encoders that are tried, best first.
var known = slices.Concat(
	both("nvenc", "-preset p2 -tune ull -rc cbr -zerolatency 1 -delay 0 -forced-idr 1", "format=yuv420p"),
	both("qsv", "-preset veryfast -async_depth 1 -forced_idr 1", "format=nv12"),
	both("vaapi", "-vaapi_device /dev/dri/renderD128", "format=nv12,hwupload"),
	both("videotoolbox", "-realtime 1", "format=nv12"),
	both("amf", "-usage ultralowlatency", "format=nv12"),
	both("rkmpp", "", "format=nv12"),
	both("v4l2m2m", "", "format=yuv420p"),
	[]Encoder{
		{Name: "libx264", Codec: media.H264, options: "-preset superfast -tune zerolatency -sc_threshold 0"},
		{Name: "libopenh264", Codec: media.H264},
		{Name: "libx265", Codec: media.H265, options: "-preset ultrafast -tune zerolatency -forced-idr 1 " +
			"-x265-params log-level=error:info=0:scenecut=0:open-gop=0:repeat-headers=1"},
	},
)

func both(family, options, upload string) []Encoder {
	return []Encoder{
		{"h264_" + family, media.H264, true, options, upload}, {"hevc_" + family, media.H265, true, options, upload},
	}
}

// Command returns an ffmpeg command that reads as the input's options say, and writes MPEG-TS. The interval
// between pictures is zero if unknown.
func (e Encoder) Command(input []string, filter string, bitrate float64, interval time.Duration, output ...string) []string {
	rate := strconv.Itoa(int(bitrate))
	buffer := strconv.Itoa(int(bitrate * max(bufferTime, bufferPictures*interval).Seconds()))
	return slices.Concat(
		strings.Fields("ffmpeg -nostdin -v error"), input,
		[]string{"-map", "0:v:0", "-vf", filter + "," + cmp.Or(e.upload, "format=yuv420p"), "-c:v", e.Name},
		strings.Fields(e.options), []string{"-bf", "0", "-b:v", rate, "-maxrate", rate, "-bufsize", buffer}, output,
		strings.Fields("-enc_time_base:v 1:90000 -muxdelay 0 -flush_packets 1 -f mpegts pipe:1"),
	)
}

// try encodes a few pictures, and returns their codec.
func (e Encoder) try() (media.Codec, error) {
	tracks, err := Try(e.Command(strings.Fields("-f lavfi -i testsrc2=s=640x360:r=30:d=0.1"), "null", 5e5, 0))
	if err != nil {
		return "", err
	}
	return tracks[0].Codec, nil
}

// Try runs a command until it has written a picture, and returns its tracks.
func Try(command []string) ([]media.Track, error) {
	ctx, cancel := context.WithTimeout(context.Background(), trialTime)
	defer cancel()
	program, err := inlet.Run(command, nil)
	if err != nil {
		return nil, err
	}
	program.QuoteFirst = true
	var frames *feed.Feed
	packets, err := ts.NewPromptReader(program.Session(ctx, math.MaxInt64), func(string) {})
	if err == nil {
		frames, err = feed.New(packets, feed.Options{Warn: func(string) {}, Live: true})
	}
	switch stopped := program.Stop(); {
	case err != nil && ctx.Err() != nil:
		return nil, fmt.Errorf("it made no picture in %v", trialTime)
	case err != nil:
		return nil, Cause(cmp.Or(stopped, err))
	}
	return frames.Info().Tracks, nil
}

// Cause leaves out the advice that comes with a program's failure, which is for a command that the user wrote.
func Cause(err error) error {
	cause, _ := remedy.Split(err)
	return errors.New(cause)
}

// Encoders are those that work on this machine. Its methods are safe for concurrent use.
type Encoders struct {
	first []Encoder
	hevc  func() []Encoder
	// hevcFails is set once it is known that H.265 is made into the first encoders' codec.
	hevcFails atomic.Bool
}

var encoderName = regexp.MustCompile(`^\w[\w-]{0,39}$`)

// Find tries the named encoder or, with no name or auto, all that it knows.
func Find(name string) (*Encoders, error) {
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		return nil, ErrMissing
	}
	if name != "" && name != "auto" {
		return findNamed(name)
	}
	list, err := exec.Command("ffmpeg", "-v", "error", "-encoders").Output()
	if err != nil {
		return nil, remedy.Add(fmt.Errorf("ffmpeg does not run (%w)", err), "install it again")
	}
	built := strings.Fields(string(list))
	found := &Encoders{first: working(media.H264, built)}
	found.hevc = sync.OnceValue(func() []Encoder { return working(media.H265, built) })
	if len(found.first) == 0 {
		return nil, remedy.New("this ffmpeg has no H.264 encoder that works",
			"install one that was built with libx264, or name another with --encoder")
	}
	return found, nil
}

func findNamed(name string) (*Encoders, error) {
	const advice = `name an H.264 or H.265 encoder from "ffmpeg -encoders", or leave --encoder out`
	if !encoderName.MatchString(name) {
		return nil, remedy.New(fmt.Sprintf("%.40q is no encoder's name", name), advice)
	}
	e := Encoder{Name: name, Hardware: !strings.HasPrefix(name, "lib")}
	if i := slices.IndexFunc(known, func(k Encoder) bool { return k.Name == name }); i >= 0 {
		e = known[i]
	}
	var err error
	e.Codec, err = e.try()
	if err != nil {
		return nil, remedy.Add(fmt.Errorf("the encoder %s does not work here: %w", name, err), advice)
	}
	return &Encoders{first: []Encoder{e}, hevc: func() []Encoder { return nil }}, nil
}

// working returns the known encoders of a codec that ffmpeg was built with. Those that need hardware are tried,
// all at once.
func working(c media.Codec, built []string) []Encoder {
	works := make([]Encoder, len(known))
	var trials sync.WaitGroup
	for i, e := range known {
		switch {
		case e.Codec != c || !slices.Contains(built, e.Name):
		case !e.Hardware:
			works[i] = e
		default:
			trials.Go(func() {
				if made, _ := e.try(); made == c {
					works[i] = e
				}
			})
		}
	}
	trials.Wait()
	return slices.DeleteFunc(works, func(e Encoder) bool { return e.Name == "" })
}

// For returns the encoders to use for a video, best first. They share a codec, which is the video's own if possible.
func (e *Encoders) For(c media.Codec) []Encoder {
	if c == media.H265 {
		if found := e.hevc(); len(found) > 0 {
			return found
		}
		e.hevcFails.Store(true)
	}
	return e.first
}

// Tracks returns those of the streams that are made from an input, as far as that is known without a trial.
func (e *Encoders) Tracks(input []media.Track) []media.Track {
	if input == nil || input[0].Codec == media.H265 && !e.hevcFails.Load() {
		return input
	}
	return withCodec(input, e.first[0].Codec)
}

func withCodec(tracks []media.Track, c media.Codec) []media.Track {
	tracks = slices.Clone(tracks)
	tracks[0].Codec = c
	return tracks
}
