package source

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"sidecast/internal/remedy"
	"sidecast/media/source/internal/camera"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/rtpdemux"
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
}

type connection struct {
	packets demux.Reader
	// ahead is set for a writer that may be faster than real time, and reports whether it is.
	ahead func() bool
	// end, if set, frees the connection after its context has ended, and may know why it failed.
	end func() error
}

// liveInput returns nil, and no error, if the URI names a file.
func liveInput(uri string, warn demux.Warn) (*input, error) {
	scheme, _, isURL := strings.Cut(strings.ToLower(uri), "://")
	switch {
	case uri == "" || uri == "loop:":
		return nil, remedy.New("no video is named", "give a file, a camera's URL or exec:PROGRAM")
	case uri == "-" || uri == "stdin:" || uri == "/dev/stdin":
		// Standard input is not this package's to close.
		return pipeInput(io.NopCloser(os.Stdin), warn), nil
	case strings.HasPrefix(uri, "/dev/video"), strings.HasPrefix(uri, "/dev/v4l/"):
		return programInput(webcamCommand(uri), warn), nil
	case isURL && (scheme == "rtsp" || scheme == "rtsps"):
		return cameraInput(uri, warn)
	case isURL && (scheme == "udp" || scheme == "rtp"):
		return portInput(uri, warn)
	case isURL && scheme != "file" && scheme != "loop:file":
		return nil, remedy.New("the URLs that Sidecast reads are rtsp://, rtsps://, rtp:// and udp://",
			"for others use the source 'exec:ffmpeg -i URL -c copy -f mpegts -'")
	}
	if info, err := os.Stat(uri); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		pipe, err := os.OpenFile(uri, os.O_RDWR, 0) // being a writer too, it outlasts the real ones
		if err != nil {
			return nil, err
		}
		return pipeInput(pipe, warn), nil
	}
	return nil, nil
}

// webcamCommand encodes a camera that gives raw or JPEG pictures.
func webcamCommand(device string) []string {
	return append([]string{"ffmpeg", "-v", "error", "-f", "v4l2", "-i", device}, strings.Fields(
		"-c:v libx264 -preset ultrafast -tune zerolatency -pix_fmt yuv420p -force_key_frames expr:gte(t,n_forced) "+
			"-crf 26 -maxrate 2M -bufsize 1M -flush_packets 1 -f mpegts -")...)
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
func openProgram(name, text string, log zerolog.Logger, warn demux.Warn) (encoding, error) {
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
		return newSteered(name, c, log, warn), nil
	}
	return newLive(name, programInput(words, warn), log, warn), nil
}

func programInput(words []string, warn demux.Warn) *input {
	return &input{onDemand: true, close: func() {}, connect: func(ctx context.Context) (connection, error) {
		return connectProgram(ctx, words, warn)
	}}
}

func connectProgram(ctx context.Context, words []string, warn demux.Warn, extra ...*os.File) (connection, error) {
	program, err := inlet.Run(words, nil, extra...)
	if err != nil {
		return connection{}, err
	}
	packets, err := readStream(program.Session(ctx, programSilence), warn)
	if errors.Is(err, errEmpty) {
		err = remedy.New("it wrote nothing", "have it write the video to its standard output")
	}
	return connection{packets: packets, ahead: program.Ahead, end: program.Stop}, err
}

func pipeInput(pipe io.ReadCloser, warn demux.Warn) *input {
	in := inlet.FromPipe(pipe)
	return &input{final: true, close: in.Close, connect: func(ctx context.Context) (connection, error) {
		packets, err := readStream(in.Session(ctx, math.MaxInt64), warn)
		return connection{packets: packets, ahead: in.Ahead}, err
	}}
}

func portInput(uri string, warn demux.Warn) (*input, error) {
	port, err := inlet.ParsePort(uri)
	if err != nil {
		return nil, err
	}
	in, err := port.Listen()
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, fs.ErrPermission) {
		return nil, err
	}
	connect := func(ctx context.Context) (c connection, err error) {
		if in == nil { // its address or interface was not there yet
			in, err = port.Listen()
			if err != nil {
				return c, err
			}
		}
		session := in.Session(ctx, senderSilence)
		c.packets, err = readDatagrams(session, warn)
		if err == nil && c.packets.Info().Timing == demux.Untimed { // the throttle sleeps between its pictures
			wait := session.ReadAhead(ctx)
			c.end = func() error { wait(); return nil }
		}
		if errors.Is(err, inlet.ErrSilent) && port.IsGroup() { // a membership goes with its interface
			in.Close()
			in = nil
		}
		return c, err
	}
	return &input{connect: connect, close: func() {
		if in != nil {
			in.Close()
		}
	}}, nil
}

// readDatagrams tells RTP from a bare stream, whichever scheme was written: it is RTP if two of the
// first datagrams are packets of one stream.
func readDatagrams(s *inlet.Session, warn demux.Warn) (demux.Reader, error) {
	const enough = 4
	var first [][]byte
	sources := map[uint32]bool{}
	for len(first) < enough {
		data, err := s.Chunk()
		if errors.Is(err, demux.ErrIdle) {
			continue
		} else if err != nil {
			return nil, err
		}
		first = append(first, bytes.Clone(data))
		if p, ok := rtpdemux.Parse(data); ok && sources[p.SSRC] {
			s.PutBack(first...)
			return rtpdemux.OpenBare(s.Chunk, warn)
		} else if ok {
			sources[p.SSRC] = true
		}
	}
	s.PutBack(first...)
	return readStream(s, warn)
}

func readStream(r io.Reader, warn demux.Warn) (demux.Reader, error) {
	kind, head, err := recognise(r)
	if err != nil {
		return nil, err
	}
	return sequential(kind, head, io.MultiReader(bytes.NewReader(head), r), warn)
}
