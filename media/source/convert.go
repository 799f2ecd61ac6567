package source

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"sidecast/internal/remedy"
	"sidecast/media"
	"sidecast/media/source/internal/camera"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/encode"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/gauge"
	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/ts"
)

// The most that a converted video's pictures and sound take, in bits a second.
const convertedBitrate, convertedSound = 2e6, 48000

// Options of ffmpeg's input.
var (
	// promptly shortens its look at a live input, which would otherwise start 5 s late. It must still
	// learn the frame rate, on which the rate control depends.
	promptly = []string{"-analyzeduration", "500000"}
	// byArrival is for JPEG pictures, which carry no time.
	byArrival = []string{"-use_wallclock_as_timestamps", "1"}
)

// converter has ffmpeg turn what Sidecast does not carry into a video that it does, at the best bitrate. That
// video then stands in for the original, so a camera stays open while the bitrate changes.
type converter struct {
	opener
	encoders *encode.Encoders
}

func isDevice(uri string) bool {
	return strings.HasPrefix(uri, "/dev/video") || strings.HasPrefix(uri, "/dev/v4l/")
}

// isForeign reports whether ffmpeg may be able to read what failed.
func isForeign(err error) bool {
	return errors.As(err, new(demux.Unsupported)) || errors.Is(err, errUnknownFormat)
}

// command keeps the picture within 1920x1920, and takes the first sound and KLV along.
func (c *converter) command(input []string) []string {
	e := c.encoders.For(media.H264)[0]
	const filter = "scale='min(iw,1920)':'min(ih,1920)':force_original_aspect_ratio=decrease:force_divisible_by=2"
	output := "-force_key_frames expr:isnan(prev_forced_t)+gte(t,prev_forced_t+0.99) -g 250 " +
		fmt.Sprintf("-map 0:a:0? -c:a aac -ac 1 -b:a %d -pes_payload_size 0 -max_interleave_delta 1", convertedSound)
	if e.Name == "libx264" { // a plain scene then takes less
		output += " -crf 22"
		if slices.Contains(input, "v4l2") {
			output += " -profile:v baseline" // which every WebRTC decoder takes
		}
	}
	if slices.Contains(input, "mpegts") {
		output += " -map 0:d:0? -c:d copy"
	}
	return e.Command(input, filter, convertedBitrate, 0, strings.Fields(output)...)
}

// run starts ffmpeg, whose standard input is copied from stdin unless that is nil. The copy ends with ctx.
func (c *converter) run(ctx context.Context, input []string, stdin io.Reader, silence time.Duration) (connection, error) {
	theirs, ours, err := os.Pipe()
	if err != nil {
		return connection{}, err
	}
	defer theirs.Close()
	program, err := inlet.Run(c.command(input), theirs)
	if err != nil {
		ours.Close()
		return connection{}, err
	}
	var copying sync.WaitGroup
	copying.Go(func() {
		if stdin != nil {
			_, _ = io.Copy(ours, inlet.Pauseless(stdin)) // either end's failure shows in the output
		}
		ours.Close()
	})
	connected := connection{ahead: program.Ahead, end: func() error {
		defer copying.Wait()
		ours.Close()
		if err := program.Stop(); err != nil {
			return remedy.Add(fmt.Errorf("ffmpeg cannot convert it: %w", encode.Cause(err)), "check the source")
		}
		return nil
	}}
	connected.packets, err = ts.NewPromptReader(program.Session(ctx, silence), c.warn)
	return connected, err
}

// onDemand is an input that ffmpeg opens by itself.
func (c *converter) onDemand(options ...string) *input {
	return &input{onDemand: true, close: func() {}, connect: func(ctx context.Context) (connection, error) {
		return c.run(ctx, options, nil, programSilence)
	}}
}

func (c *converter) device(path string) *input { return c.onDemand("-f", "v4l2", "-i", path) }

// readAny is readStream with ffmpeg's help where it is needed.
func (c *converter) readAny(ctx context.Context, r io.Reader) (connection, error) {
	head := &recorder{Reader: r}
	packets, err := readStream(head, c.warn)
	head.stopped = true
	if !isForeign(err) {
		head.data = nil
		return connection{packets: packets}, err
	}
	options := slices.Concat(promptly, formatOptions(head.data), []string{"-i", "pipe:0"})
	return c.run(ctx, options, io.MultiReader(bytes.NewReader(head.data), r), math.MaxInt64)
}

// formatOptions names the formats that need it, from their first bytes.
func formatOptions(head []byte) []string {
	switch {
	case bytes.HasPrefix(head, []byte(jpegMagic)):
		return append([]string{"-f", "mjpeg", "-probesize", "32"}, byArrival...)
	case bytes.HasPrefix(head, []byte("--")):
		return append([]string{"-f", "mpjpeg"}, byArrival...)
	case ts.Stride(head) > 0:
		return []string{"-f", "mpegts"}
	}
	return nil
}

// recorder keeps what is read through it, until it is stopped.
type recorder struct {
	io.Reader
	data    []byte
	stopped bool
}

func (r *recorder) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if !r.stopped {
		r.data = append(r.data, p[:n]...)
	}
	return n, err
}

// port listens only while someone watches. RTP is left to ffmpeg, which knows more of its payloads.
func (c *converter) port(uri string) *input {
	port, _ := inlet.ParsePort(uri) // it has been opened before
	return &input{onDemand: true, close: func() {}, connect: func(ctx context.Context) (connection, error) {
		in, err := port.Listen()
		if err != nil {
			return connection{}, err
		}
		session := in.Session(ctx, senderSilence)
		isRTP, err := detectRTP(session)
		if err != nil || isRTP {
			in.Close()
		}
		switch {
		case err != nil:
			return connection{}, err
		case isRTP:
			return c.run(ctx, slices.Concat(promptly, []string{"-i", port.RTPURL()}), nil, senderSilence)
		}
		connected, err := c.readAny(ctx, session)
		return connected.then(func() error { in.Close(); return nil }), err
	}}
}

func (c *converter) camera(uri string) *input {
	address, _ := camera.Parse(uri) // it has been opened before
	location, transport := address.Location()
	return c.remote(location, "-rtsp_transport", transport)
}

// web takes a URL to be a camera's Motion JPEG unless it names a kind of file that has its own times.
func (c *converter) web(uri string) *input {
	scheme, rest, _ := strings.Cut(uri, "://")
	login, rest := inlet.SplitLogin(rest)
	var options []string
	file, _, _ := strings.Cut(rest, "?")
	if !slices.Contains([]string{".m3u8", ".ts", ".flv", ".mp4", ".mkv", ".webm"}, strings.ToLower(path.Ext(file))) {
		options = byArrival
	}
	if strings.EqualFold(scheme, "https") {
		options = slices.Concat(options, []string{"-tls_verify", "1"})
	}
	if login != nil {
		rest = login.String() + "@" + rest
	}
	return c.remote(strings.ToLower(scheme)+"://"+rest, options...)
}

// remote is an input at a URL, with options that each have a value. Any user can read a command line, so a URL that
// may hold a secret goes to ffmpeg's standard input, as a playlist of one entry.
func (c *converter) remote(location string, options ...string) *input {
	options = slices.Concat(promptly, options)
	if !strings.ContainsAny(location, "@?") {
		return c.onDemand(append(options, "-i", location)...)
	}
	playlist := "file '" + strings.ReplaceAll(printable(location), "'", "%27") + "'\n"
	for pair := range slices.Chunk(options, 2) {
		playlist += "option " + pair[0][1:] + " " + pair[1] + "\n"
	}
	options = slices.Concat(promptly, strings.Fields(
		"-f concat -safe 0 -protocol_whitelist pipe,http,https,tls,crypto,rtsp,rtp,tcp,udp -i pipe:0"))
	return &input{onDemand: true, close: func() {}, connect: func(ctx context.Context) (connection, error) {
		return c.run(ctx, options, strings.NewReader(playlist), programSilence)
	}}
}

// file returns the origin of a file that Sidecast could not read.
func (c *converter) file(uri string) (encoding, error) {
	name, loops := filePath(uri)
	options := []string{"-i", "file:" + name}
	if isTransportStream(name) {
		options = append([]string{"-f", "mpegts"}, options...)
	}
	tracks, err := encode.Try(c.command(options))
	if err != nil {
		return nil, explain(c.name, remedy.Add(fmt.Errorf("ffmpeg cannot convert it: %w", err), "check that it is a video"))
	}
	if loops {
		return c.live(c.onDemand(append([]string{"-re", "-stream_loop", "-1"}, options...)...)), nil
	}
	return &convertedFile{c, append([]string{"-re"}, options...), tracks}, nil
}

func isTransportStream(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	kind, _, _ := recognise(f)
	return kind == transportStream
}

// convertedFile plays from its start for each stream, each through an ffmpeg of its own.
type convertedFile struct {
	converter *converter
	options   []string
	known     []media.Track
}

func (f *convertedFile) play(ctx context.Context) (media.Stream, error) {
	running, stop := context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, stop)()
	c, err := f.converter.run(running, f.options, nil, programSilence)
	end := closer(func() error {
		stop()
		return c.then(nil).end()
	})
	var frames *feed.Feed
	if err == nil {
		frames, err = feed.New(c.packets, feed.Options{Warn: f.converter.warn, Live: true})
	}
	if err != nil {
		return nil, explain(f.converter.name, cmp.Or(end(), err))
	}
	return newPaced(&file{frames, end}), nil
}

type closer func() error

func (c closer) Close() error { return c() }

func (f *convertedFile) tracks() []media.Track { return f.known }

func (f *convertedFile) isLive() bool { return false }

func (f *convertedFile) expected() bool { return true }

func (f *convertedFile) measure() error { return nil }

// reading gives the bitrate's limit, since the file has not been converted yet.
func (f *convertedFile) reading() gauge.Reading {
	var limit survey
	limit.rates[gauge.Video] = convertedBitrate
	if len(f.known) > 1 && gauge.KindOf(f.known[1]) == gauge.Sound {
		limit.rates[gauge.Sound] = convertedSound
	}
	return limit.reading(fileStart)
}

func (f *convertedFile) close() {}
