package encode

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/ts"
)

const (
	// paddingBytes is more than a pipe and ffmpeg's own buffer hold. When that much has been written, ffmpeg has
	// taken all that came before.
	paddingBytes = 128 << 10
	// maxQueued bounds the pictures that wait to be written, beyond those to catch up on.
	maxQueued = 1024
	// timeRoom keeps the times of leading pictures above zero.
	timeRoom = 10 * time.Second
	// maxSerialPixels is the largest picture that one thread decodes. More threads each add a picture's delay.
	maxSerialPixels = 1920 * 1088
)

// settings are what one run of an encoder is for.
type settings struct {
	encoder  Encoder
	bitrate  float64
	from     media.Codec
	in, out  format
	rotation int
}

// process is one run of an encoder. Its methods never block.
type process interface {
	// feed gives it a picture to decode and, if wanted, to encode. It reports false if it has too many waiting.
	feed(f *media.Frame, wanted bool) bool
	// finish has it end after the pictures that it has, and kill at once.
	finish()
	kill()
}

// events are called on a process's own goroutines.
type events struct {
	// ready says that it has caught up.
	ready func()
	// picture has the input's time, to within a tick of MPEG-TS.
	picture func(*media.Frame)
	// ended comes last. Its error is nil if it ended well.
	ended func(error)
}

// starter starts a process, which first decodes the pictures in backlog. Base is the time of the first to come.
type starter func(s settings, base time.Duration, backlog []*media.Frame, on events) process

type ffmpeg struct {
	settings
	on    events
	base  time.Duration
	queue chan input
	stop  context.CancelFunc
}

type input struct {
	*media.Frame
	wanted bool
}

func startFFmpeg(s settings, base time.Duration, backlog []*media.Frame, on events) process {
	ctx, stop := context.WithCancel(context.Background())
	p := &ffmpeg{settings: s, on: on, base: base - timeRoom, queue: make(chan input, maxQueued), stop: stop}
	go func() {
		defer stop()
		on.ended(p.run(ctx, backlog))
	}()
	return p
}

func (p *ffmpeg) feed(f *media.Frame, wanted bool) bool {
	select {
	case p.queue <- input{f, wanted}:
		return true
	default:
		return false
	}
}

func (p *ffmpeg) finish() { close(p.queue) }

func (p *ffmpeg) kill() { p.stop() }

// command encodes the pictures whose time is an even number of microseconds.
func (s settings) command() []string {
	input := "-copyts -noautorotate -probesize 32 -analyzeduration 1 -fpsprobesize 0 -f matroska -i pipe:0"
	if s.in.pixels() <= maxSerialPixels {
		input = "-thread_type slice " + input
	}
	filter := fmt.Sprintf("select='not(mod(pts,2))',scale=%d:%d:flags=bilinear", s.out.width, s.out.height)
	group := max(int(math.Round(float64(keyframeInterval)/float64(s.out.interval))), 1)
	return s.encoder.Command(strings.Fields(input), filter, s.bitrate, s.out.interval,
		"-g", strconv.Itoa(group), "-mpegts_copyts", "1")
}

func (p *ffmpeg) run(ctx context.Context, backlog []*media.Frame) error {
	theirs, ours, err := os.Pipe()
	if err != nil {
		return err
	}
	defer ours.Close()
	program, err := inlet.Run(p.command(), theirs)
	theirs.Close()
	if err != nil {
		return err
	}
	go func() {
		defer ours.Close()
		_ = p.write(ctx, ours, backlog) // the reader learns why
	}()
	err = p.read(program.Session(ctx, math.MaxInt64))
	ours.Close() // ffmpeg takes no notice of a signal while it waits for input
	if err := cmp.Or(program.Stop(), err); err != nil {
		return Cause(err)
	}
	return nil
}

func (p *ffmpeg) write(ctx context.Context, w io.Writer, backlog []*media.Frame) (err error) {
	put := func(data []byte) {
		if err == nil {
			_, err = w.Write(data)
		}
	}
	picture := func(in input) {
		at := (in.PTS - p.base).Microseconds() | 1
		if in.wanted {
			at--
		}
		put(cluster(in.Frame, at))
	}
	put(header(p.from, format{p.in.width, p.in.height, p.out.interval}))
	for _, f := range backlog {
		picture(input{f, false})
	}
	put(element(idCluster, number(idTimestamp, 0), element(idVoid, make([]byte, paddingBytes))))
	if err == nil {
		p.on.ready()
	}
	for err == nil {
		select {
		case in, open := <-p.queue:
			if !open {
				return nil
			}
			picture(in)
		case <-ctx.Done():
			return nil
		}
	}
	return err
}

func (p *ffmpeg) read(r io.Reader) error {
	packets, err := ts.NewPromptReader(r, func(string) {})
	if err != nil {
		return err
	}
	c := p.encoder.Codec
	for parser := codec.NewParser(c, nil); ; {
		packet, err := packets.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		picture, ok := parser.Parse(packet.Units)
		if !ok {
			continue
		}
		// An encoder's notes on itself are as large as a picture at a low bitrate.
		units := slices.DeleteFunc(picture.Units, func(u []byte) bool { return codec.KindOf(c, u) == codec.Prefix })
		if p.rotation != 0 {
			at := slices.IndexFunc(units, func(u []byte) bool { return codec.KindOf(c, u) == codec.Slice })
			units = slices.Insert(units, at, codec.OrientationSEI(c, p.rotation))
		}
		at := packet.PTS + p.base
		p.on.picture(&media.Frame{PTS: at, DTS: at, Units: units, Entry: picture.Entry, Disposable: picture.Disposable})
	}
}
