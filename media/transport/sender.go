package transport

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"sidecast/internal/adapt"
	"sidecast/internal/airtime"
	"sidecast/internal/inline"
	"sidecast/internal/lend"
	"sidecast/internal/udp"
	"sidecast/media"
	"sidecast/media/transport/internal/send"
	"sidecast/media/transport/internal/wire"
)

// Sender sends one stream to one node or to a group. It must be closed.
type Sender struct {
	transport *Transport
	stream    media.Stream
	control   adapt.Control // nil if the bitrate is fixed
	end       *endpoint
	flow      *airtime.Flow

	// The endpoint's lock guards the rest.
	machine     *send.Sender
	description Description
	lower       lowerSender
	room        *sync.Cond         // signalled when the machine can take another frame
	stopReading context.CancelFunc // nil before Start
	stopped     bool
	closed      bool
	err         error
}

// NewSender returns a sender with a fresh key, which reads nothing until Start. It owns the stream,
// and closes it even if it fails.
func (t *Transport) NewSender(stream media.Stream) (*Sender, error) {
	d := Description{
		Tracks: slices.Clone(stream.Tracks()), key: wire.NewKey(),
		ssrc: max(rand.Uint32(), 1<<8) &^ wire.RepairStream, oneWay: t.options.Parity > 0,
	}
	if err := d.check(); err != nil {
		stream.Close()
		return nil, err
	}
	return t.newSender(stream, d), nil
}

func (t *Transport) newSender(stream media.Stream, d Description) *Sender {
	flow := t.scheduler.Open()
	s := &Sender{
		transport: t, stream: stream, control: adapt.Of(stream), description: d, flow: flow,
		end: t.newEndpoint(d.ssrc, true), machine: send.New(t.session(d), t.options.Parity, flow),
	}
	s.machine.Steer(s.control)
	s.room = sync.NewCond(&s.end.mu)
	s.end.flush = s.flush
	s.end.receive = func(now time.Duration, _ wire.Kind, p udp.Packet, _ bool) {
		if !s.closed {
			s.machine.Receive(now, p.Data, p.From)
		}
	}
	t.attach(s.end, true)
	return s
}

func (s *Sender) flush(now time.Duration) time.Duration {
	next := wire.Never
	if !s.closed {
		next = s.machine.Flush(now)
		s.end.noteYield(s.transport.scheduler, s.machine.Yield(), s.machine.Lowered())
	}
	s.followLower(now)
	if s.closed || s.machine.Done() {
		s.flow.Close()
	}
	if s.closed || s.machine.Done() && s.lower.running == nil {
		s.end.finish()
	}
	if s.machine.Ready() && !s.machine.Full() {
		s.room.Signal()
	}
	return next
}

// Description is what a receiver needs, key included. Take it afresh for each announcement: on a
// one-way link it also keeps a latecomer from accepting old packets.
func (s *Sender) Description() Description {
	s.end.mu.Lock()
	defer s.end.mu.Unlock()
	d := s.description
	if d.oneWay {
		d.from = s.machine.Entry()
	}
	return d
}

// Start begins to read and send, to a group if the address is multicast. It does not block, and does
// nothing the second time.
func (s *Sender) Start(to netip.AddrPort) {
	s.end.do(func(now time.Duration) {
		if s.stopReading == nil && !s.stopped {
			var ctx context.Context
			ctx, s.stopReading = context.WithCancel(context.Background())
			s.machine.Start(now, to)
			go s.read(ctx)
		}
	})
}

// KeepPrivate says, before a group's address is given, that each receiver has a private call of its
// own. One alone then gets unicast, and several share multicast only where that saves air.
func (s *Sender) KeepPrivate() {
	s.end.do(func(time.Duration) { s.machine.KeepPrivate() })
}

// SetRank says who yields when the channel is full: the lower rank does. The default is 0, the lowest.
func (s *Sender) SetRank(rank int) {
	s.end.do(func(time.Duration) { s.machine.SetRank(max(0, rank)) })
}

func (s *Sender) read(ctx context.Context) {
	defer s.stream.Close()
	lend.Borrow(s.stream) // Push copies each frame into packets
	if s.control == nil {
		inline.Offer(s.stream, s.tryPush) // a handler must not call the stream, as steering does
	}
	s.end.mu.Lock()
	for !s.machine.Ready() {
		s.room.Wait()
	}
	s.end.mu.Unlock()
	for more := true; more; {
		frame, err := s.stream.Next(ctx)
		s.end.mu.Lock()
		for s.machine.Full() {
			s.room.Wait()
		}
		now := s.end.now()
		if err == nil {
			s.machine.Push(now, frame)
		} else {
			if !s.stopped && !errors.Is(err, io.EOF) {
				s.err = err
			}
			s.stop(now)
		}
		s.end.settle(now)
		more = !s.stopped
		s.end.mu.Unlock()
	}
}

// tryPush sends a frame from the source's goroutine, unless that would have to wait.
func (s *Sender) tryPush(frame *media.Frame) bool {
	if !s.end.mu.TryLock() {
		return false
	}
	defer s.end.mu.Unlock()
	if s.machine.Full() {
		return false
	}
	now := s.end.now()
	s.machine.Push(now, frame)
	s.end.settle(now)
	return true
}

// Redirect sends to another address from now on. Given a group's address before Start, the sender
// measures the link meanwhile, so that the first picture already goes the cheapest way.
func (s *Sender) Redirect(to netip.AddrPort) {
	s.end.do(func(time.Duration) { s.machine.Redirect(to) })
}

// Rekey switches to a fresh key at once. Receivers catch up on what was sent before they had it.
func (s *Sender) Rekey() Description {
	s.end.do(func(time.Duration) {
		s.description.key = wire.NewKey()
		s.machine.Rekey(s.description.key)
		if lower := s.lower.running; lower != nil {
			lower.end.do(func(time.Duration) { lower.machine.Rekey(s.description.lowered(lower.end.ssrc).key) })
		}
	})
	return s.Description()
}

// Stop reads no more, but goes on to send and repair what has been read. It does not block.
func (s *Sender) Stop() { s.end.do(s.stop) }

func (s *Sender) stop(now time.Duration) {
	s.stopped = true
	s.machine.End(now)
	if s.stopReading != nil {
		s.stopReading()
	}
}

// Done is closed once the stream has ended or been stopped and the receivers have its end, or have
// been waited for long enough. Close closes it too.
func (s *Sender) Done() <-chan struct{} { return s.end.done }

// Err is the error that ended the stream, or nil if it ran to its end or was stopped.
func (s *Sender) Err() error {
	s.end.mu.Lock()
	defer s.end.mu.Unlock()
	return s.err
}

// Close stops sending at once and closes the stream. It may be called more than once.
func (s *Sender) Close() {
	s.end.do(func(now time.Duration) {
		s.closed = true
		s.stop(now)
	})
	s.transport.attach(s.end, false)
	s.stream.Close()
}

// Stats returns the sender's figures.
func (s *Sender) Stats() media.Stats {
	s.end.mu.Lock()
	defer s.end.mu.Unlock()
	stats := s.machine.Stats(s.end.now())
	s.lower.addTo(&stats)
	return stats
}
