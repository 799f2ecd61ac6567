package source

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"strings"
	"time"

	"sidecast/internal/remedy"
	"sidecast/media/source/internal/camera"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
)

const (
	// senderSilence is the silence after which whatever comes on a port is examined afresh.
	senderSilence = 5 * time.Second
	// programSilence is the silence after which a program is taken to have hung.
	programSilence = 15 * time.Second
)

// input is a way to reach a live source.
type input struct {
	// connect makes one attempt. The connection's end is called even if it fails.
	connect func(ctx context.Context) (connection, error)
	close   func()
	// onDemand inputs run only while someone watches, and a final one cannot return after io.EOF.
	onDemand, final bool
	// foreign, if set, is called in place of a warning when the input is of a kind that Sidecast does not carry.
	foreign func()
	// imminent, if set, reports whether a first connection is likely soon.
	imminent func() bool
}

type connection struct {
	packets demux.Reader
	// ahead is set for a writer that may be faster than real time, and reports whether it is.
	ahead func() bool
	// end, if set, frees the connection after its context has ended, and may know why it failed.
	end func() error
}

// then returns a connection that calls last, which may be nil, after its own end. Its own error comes second.
func (c connection) then(last func() error) connection {
	first := c.end
	c.end = func() error {
		var errs [2]error
		if first != nil {
			errs[1] = first()
		}
		if last != nil {
			errs[0] = last()
		}
		return cmp.Or(errs[:]...)
	}
	return c
}

// liveInput returns nil, and no error, if the URI names a file.
func (o opener) liveInput(uri string) (*input, error) {
	scheme, _, isURL := strings.Cut(strings.ToLower(uri), "://")
	switch {
	case uri == "" || uri == "loop:":
		return nil, remedy.New("no video is named", "give a file, a camera's URL or exec:PROGRAM")
	case uri == "-" || uri == "stdin:" || uri == "/dev/stdin":
		// Standard input is not this package's to close.
		return o.pipeInput(io.NopCloser(os.Stdin)), nil
	case isURL && (scheme == "rtsp" || scheme == "rtsps"):
		return cameraInput(uri, o.warn)
	case isURL && (scheme == "udp" || scheme == "rtp"):
		return portInput(uri, o.warn)
	case isURL && scheme == "rtmp":
		return o.rtmpInput(uri)
	case isURL && scheme == "srt":
		return o.srtInput(uri)
	case isURL && scheme == "onvif":
		return o.largestProfile(uri)
	case isURL && scheme != "file" && scheme != "loop:file":
		return nil, remedy.New("Sidecast reads rtsp://, rtsps://, onvif://, rtmp://, srt://, rtp:// and udp://",
			"write encode: before http:// or https://, and for others use the source "+
				"'exec:ffmpeg -i URL -c copy -f mpegts -'")
	}
	if info, err := os.Stat(uri); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		pipe, err := os.OpenFile(uri, os.O_RDWR, 0) // being a writer too, it outlasts the real ones
		if err != nil {
			return nil, err
		}
		return o.pipeInput(pipe), nil
	}
	return nil, nil
}

func cameraInput(uri string, warn demux.Warn) (*input, error) {
	address, err := camera.Parse(uri)
	if err != nil {
		return nil, err
	}
	return &input{close: func() {}, connect: func(ctx context.Context) (connection, error) {
		packets, wait, err := camera.Connect(ctx, address, warn)
		return connection{packets: packets, end: func() error { wait(); return nil }}, err
	}}, nil
}

// openProgram returns the origin of an exec: source.
func (o opener) openProgram(text string) (encoding, error) {
	words, err := inlet.Words(text)
	if err != nil {
		return nil, err
	}
	if _, err := exec.LookPath(words[0]); err != nil {
		name := quote(strings.TrimPrefix(inlet.Redact("exec:'"+words[0]+"'"), "exec:"))
		return nil, remedy.New("the program "+name+" is missing or may not be run", "install it, or give its full path")
	}
	c, err := parseCommand(words)
	switch {
	case err != nil:
		return nil, err
	case c.adapts:
		return newSteered(o, c), nil
	}
	return o.live(&input{onDemand: true, close: func() {}, connect: func(ctx context.Context) (connection, error) {
		return o.connectProgram(ctx, words)
	}}), nil
}

func (o opener) connectProgram(ctx context.Context, words []string, extra ...*os.File) (connection, error) {
	program, err := inlet.Run(words, nil, extra...)
	if err != nil {
		return connection{}, err
	}
	c, err := o.connectStream(ctx, program.Session(ctx, programSilence), program.Pipe)
	if errors.Is(err, errEmpty) {
		err = remedy.New("it wrote nothing", "have it write the video to its standard output")
	}
	return c.then(program.Stop), err
}

func (o opener) pipeInput(pipe io.ReadCloser) *input {
	in := inlet.FromPipe(pipe)
	return &input{final: true, close: in.Close, connect: func(ctx context.Context) (connection, error) {
		return o.connectStream(ctx, in.Session(ctx, math.MaxInt64), in)
	}}
}

// connectStream reads one session of a pipe.
func (o opener) connectStream(ctx context.Context, session io.Reader, pipe *inlet.Pipe) (c connection, err error) {
	if o.read != nil {
		c, err = o.read(ctx, session)
	} else {
		c.packets, err = readStream(session, o.warn)
	}
	if c.ahead == nil {
		c.ahead = pipe.Ahead
	}
	return c, err
}

func readStream(r io.Reader, warn demux.Warn) (demux.Reader, error) {
	kind, head, err := recognise(r)
	if err != nil {
		return nil, err
	}
	return sequential(kind, head, io.MultiReader(bytes.NewReader(head), r), warn)
}
