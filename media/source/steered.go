package source

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/alarm"
	"sidecast/media"
	"sidecast/media/source/internal/gauge"
	"sidecast/media/source/internal/governor"
)

var (
	// restartPolicy is for a program whose picture stops while it is restarted.
	restartPolicy = governor.Policy{Share: 0.85, FallGap: time.Second, Rise: 1.25, RiseWait: 4 * time.Second}
	// pipePolicy only leaves out changes too small to matter.
	pipePolicy = governor.Policy{Share: 0.98, Rise: 1.03}
)

const (
	// controlGap is the least time between two writes to a program's control pipe.
	controlGap = 100 * time.Millisecond
	// keyframeGap is the least time between two requests for a keyframe.
	keyframeGap = 500 * time.Millisecond
)

// steered is a program that takes a bitrate. It has one encoder, so it follows the lowest target of its streams.
type steered struct {
	*live
	opener  opener
	command command
	// news takes a token when there is something to write to the control pipe.
	news chan struct{}

	mu       sync.Mutex
	streams  []*steeredStream // those that have a target or are being read
	governor governor.Governor
	keyframe bool // one is wanted
}

func newSteered(o opener, c command) *steered {
	p := &steered{opener: o, command: c, news: make(chan struct{}, 1)}
	p.governor.Policy = restartPolicy
	if c.piped {
		p.governor.Policy = pipePolicy
	}
	p.governor.Reset(time.Now(), adapt.Unlimited, c.lowest, c.highest)
	p.live = o.live(&input{onDemand: true, close: func() {}, connect: p.connect})
	return p
}

func (p *steered) connect(ctx context.Context) (connection, error) {
	p.mu.Lock()
	words := p.command.at(p.governor.Rate())
	p.mu.Unlock()
	if !p.command.piped {
		return p.opener.connectProgram(ctx, words)
	}
	theirs, ours, err := os.Pipe()
	if err != nil {
		return connection{}, err
	}
	context.AfterFunc(ctx, func() {
		theirs.Close()
		ours.Close()
	})
	go p.tell(ctx, ours)
	return p.opener.connectProgram(ctx, words, theirs)
}

// tell writes the bitrate to a program's control pipe, and then each change and request. A program that does
// not read holds up nothing else.
func (p *steered) tell(ctx context.Context, pipe *os.File) {
	var told float64
	var asked time.Time
	for ctx.Err() == nil {
		var lines string
		p.mu.Lock()
		if rate := p.governor.Rate(); rate != told {
			lines, told = fmt.Sprintf("bitrate %d\n", int(rate)), rate
		}
		if p.keyframe && time.Since(asked) >= keyframeGap {
			lines, asked, p.keyframe = lines+"keyframe\n", time.Now(), false
		}
		waiting := p.keyframe
		p.mu.Unlock()
		if _, err := pipe.WriteString(lines); err != nil {
			return
		}
		alarm.Sleep(ctx, controlGap)
		if !waiting {
			select {
			case <-p.news:
			case <-ctx.Done():
			}
		}
	}
}

func (p *steered) notify() {
	select {
	case p.news <- struct{}{}:
	default:
	}
}

func (p *steered) play(ctx context.Context) (media.Stream, error) {
	stream, err := p.live.play(ctx)
	if err != nil {
		return nil, err
	}
	return &steeredStream{Stream: stream, program: p, target: adapt.Unlimited}, nil
}

// sideRate is the bitrate of the sound and metadata, which the program's own figure is taken to leave out.
func (p *steered) sideRate() float64 {
	rates := p.reading().Rates
	return rates[gauge.Sound] + rates[gauge.Metadata]
}

// follow passes the streams' target on, if it is time to. While none has shown a picture a change costs nothing.
func (p *steered) follow(s *steeredStream) {
	if !s.closed && !slices.Contains(p.streams, s) {
		p.streams = append(p.streams, s)
	}
	target, showing := adapt.Unlimited, false
	for _, s := range p.streams {
		target, showing = min(target, s.target), showing || s.showing
	}
	target -= p.sideRate()
	before := p.governor.Rate()
	if !showing && (target < before || target*p.governor.Share >= before*p.governor.Rise) {
		p.governor.Reset(time.Now(), target, p.command.lowest, p.command.highest)
	} else {
		p.governor.Follow(time.Now(), target, p.command.lowest, p.command.highest)
	}
	if p.governor.Rate() == before {
		return
	}
	p.log.Debug().Float64("bitrate", p.governor.Rate()).Msg("the program is given a new bitrate")
	var from time.Duration
	if p.command.piped {
		p.notify()
		if showing || p.governor.Rate() > before {
			return
		}
		p.keyframe, from = true, p.present()
	} else {
		from = p.restart()
	}
	for _, s := range p.streams {
		s.from = from
	}
}

// steeredStream's fields are guarded by its program's mutex.
type steeredStream struct {
	media.Stream
	program *steered
	target  float64
	// from is the time before which it does not start, since the pictures were made for another bitrate.
	from            time.Duration
	showing, closed bool
}

func (s *steeredStream) Next(ctx context.Context) (*media.Frame, error) {
	for {
		f, err := s.Stream.Next(ctx)
		if err != nil || s.admit(f) {
			return f, err
		}
	}
}

func (s *steeredStream) admit(f *media.Frame) bool {
	s.program.mu.Lock()
	defer s.program.mu.Unlock()
	if f.Track == 0 {
		s.program.follow(s)
		s.showing = s.showing || f.Entry && f.DTS >= s.from
	}
	return s.showing
}

func (s *steeredStream) Close() {
	p := s.program
	p.mu.Lock()
	s.closed = true
	p.streams = slices.DeleteFunc(p.streams, func(other *steeredStream) bool { return other == s })
	p.mu.Unlock()
	s.Stream.Close()
}

func (s *steeredStream) Control() adapt.Control { return s }

func (s *steeredStream) Ladder() adapt.Ladder {
	side, c := s.program.sideRate(), s.program.command
	return adapt.Ladder{Rates: []float64{c.lowest + side, c.highest + side}, Continuous: true}
}

func (s *steeredStream) SetTarget(bitrate float64) {
	s.program.mu.Lock()
	defer s.program.mu.Unlock()
	s.target = bitrate
	if !s.closed {
		s.program.follow(s)
	}
}

func (s *steeredStream) RequestKeyframe() {
	s.program.mu.Lock()
	defer s.program.mu.Unlock()
	s.program.keyframe = true
	s.program.notify()
}

func (s *steeredStream) Fork() media.Stream { return nil }
