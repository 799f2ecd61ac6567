package inlet

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"sync"
	"time"

	"sidecast/internal/udp"
	"sidecast/media/source/internal/demux"
)

// Listener is an open port. Its user's goroutine reads the socket, in batches and without copying.
type Listener struct {
	mu     sync.Mutex // guards socket against all but the user, who alone replaces it
	socket udp.Intake
	// rejoin, for a multicast group, opens another socket.
	rejoin func() (udp.Intake, error)
	batch  []udp.Packet // what is left of the last read
	readAt time.Time
}

// Close closes the port.
func (l *Listener) Close() { _ = l.socket.Close() }

// Session begins a turn, which ends with ErrSilent after the given silence, or as soon as the sender
// has paused and another speaks.
func (l *Listener) Session(ctx context.Context, limit time.Duration) *Session {
	context.AfterFunc(ctx, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.socket.SetDeadline(time.Now())
	})
	t := &turn{Listener: l, ctx: ctx, silence: silence{limit: limit, paused: true}}
	return NewSession(t.next)
}

// turn follows one sender, and ignores any other but its companion: one more port of the same host, which sends RTP
// of another payload type. Programs send picture and sound so.
type turn struct {
	*Listener
	silence
	ctx   context.Context
	from  netip.AddrPort
	heard time.Time
	kind  int // of the sender's last datagram

	companion      netip.AddrPort
	companionHeard time.Time
}

const notRTP = -1

func payloadType(datagram []byte) int {
	if len(datagram) < 12 || datagram[0]>>6 != 2 || datagram[1]&0x60 == 0x40 { // the last is RTCP
		return notRTP
	}
	return int(datagram[1] & 0x7f)
}

func (t *turn) accompanies(p udp.Packet) bool {
	kind := payloadType(p.Data)
	return p.From.Addr() == t.from.Addr() && kind != notRTP && t.kind != notRTP && kind != t.kind &&
		(p.From == t.companion || !t.paused && t.readAt.Sub(t.companionHeard) > IdleTime)
}

func (t *turn) next() ([]byte, error) {
	for {
		if err := t.fill(); err != nil {
			return nil, err
		}
		p := t.batch[0]
		switch {
		case len(p.Data) == 0:
		case p.From == t.from || !t.from.IsValid():
			t.batch, t.from, t.heard, t.kind = t.batch[1:], p.From, t.readAt, payloadType(p.Data)
			t.end(t.readAt)
			return p.Data, nil
		case t.accompanies(p):
			t.batch, t.companion, t.companionHeard = t.batch[1:], p.From, t.readAt
			t.end(t.readAt)
			return p.Data, nil
		case t.paused:
			return nil, ErrSilent // the datagram is left for the next session
		case t.readAt.Sub(t.heard) > IdleTime:
			t.paused = true
			return nil, demux.ErrIdle
		}
		t.batch = t.batch[1:]
	}
}

// fill reads a batch if none is left.
func (t *turn) fill() (err error) {
	if len(t.batch) > 0 {
		return nil
	}
	// An earlier session that ends late can cut a wait short, so the clock has the last word.
	for deadline := time.Now().Add(t.timeout()); ; {
		wake := deadline
		if soon := time.Now().Add(t.limit); t.paused && t.rejoin != nil && soon.Before(deadline) {
			wake = soon
		}
		t.socket.SetDeadline(wake)
		if t.ctx.Err() != nil { // asked after setting the deadline, which may have undone the context's
			return t.ctx.Err()
		}
		t.batch, err = t.socket.Read()
		t.readAt = time.Now()
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if !t.readAt.Before(deadline) {
			return t.expired()
		}
		if !t.readAt.Before(wake) && !t.renew() {
			return ErrSilent
		}
	}
}

// renew joins the group again while a sender that may only be slow is awaited: a membership goes with its interface.
func (l *Listener) renew() bool {
	socket, err := l.rejoin()
	if err != nil {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	_ = l.socket.Close()
	l.socket = socket
	return true
}
