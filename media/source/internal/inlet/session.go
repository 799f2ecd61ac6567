package inlet

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"time"

	"sidecast/media/source/internal/demux"
)

// IdleTime is the silence after which a stream has paused.
const IdleTime = 300 * time.Millisecond

// ErrSilent says that nothing has come for too long.
var ErrSilent = errors.New("nothing is arriving")

// silence times the waits of a session. A short silence is a pause, and a long one its end.
type silence struct {
	limit   time.Duration
	paused  bool
	cadence Cadence
}

func (s *silence) timeout() time.Duration {
	if s.paused {
		return s.cadence.Patience(s.limit)
	}
	return IdleTime
}

func (s *silence) end(now time.Time) {
	s.paused = false
	s.cadence.Heard(now)
}

// expired returns the error for a wait that timed out.
func (s *silence) expired() error {
	if s.paused {
		return ErrSilent
	}
	s.paused = true
	return demux.ErrIdle
}

// Session is one sender's turn at a pipe or a port, which has one at a time.
type Session struct {
	next  func() ([]byte, error)
	ahead [][]byte // chunks that were put back
	rest  []byte
}

// NewSession returns a session of the chunks that a function gives, as Chunk does.
func NewSession(next func() ([]byte, error)) *Session { return &Session{next: next} }

// PutBack has Chunk return these first.
func (s *Session) PutBack(chunks ...[]byte) { s.ahead = chunks }

// Unwrap passes each later chunk through a function, and leaves out those of which that leaves nothing.
func (s *Session) Unwrap(unwrap func([]byte) []byte) {
	wrapped := &Session{next: s.next, ahead: s.ahead}
	s.ahead, s.next = nil, func() ([]byte, error) {
		for {
			data, err := wrapped.Chunk()
			if err != nil {
				return nil, err
			}
			if inner := unwrap(data); len(inner) > 0 {
				return inner, nil
			}
		}
	}
}

// Chunk returns the next datagram, or piece of a pipe, which is valid until the next call. It returns
// demux.ErrIdle once at each pause.
func (s *Session) Chunk() ([]byte, error) {
	if len(s.ahead) > 0 {
		data := s.ahead[0]
		s.ahead = s.ahead[1:]
		return data, nil
	}
	return s.next()
}

// Read reads the chunks as a byte stream.
func (s *Session) Read(p []byte) (n int, err error) {
	if len(s.rest) == 0 {
		s.rest, err = s.Chunk()
	}
	n = copy(p, s.rest)
	s.rest = s.rest[n:]
	return n, err
}

// ReadAhead moves the reading of a port to a goroutine, for a user that sleeps between reads and could
// let the socket overflow. ctx is the session's. Once that has ended, wait returns when the port is free.
func (s *Session) ReadAhead(ctx context.Context) (wait func()) {
	s.rest = bytes.Clone(s.rest)
	pipe := FromPipe(io.NopCloser(Pauseless(&Session{next: s.next})))
	s.next = pipe.Session(ctx, math.MaxInt64).next
	return func() {
		pipe.Close()
		<-pipe.stopped
	}
}

// Pauseless returns a session's byte stream without its notices of pauses.
func Pauseless(session io.Reader) io.Reader { return pauseless{session} }

type pauseless struct{ io.Reader }

func (r pauseless) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if errors.Is(err, demux.ErrIdle) {
		err = nil
	}
	return n, err
}
