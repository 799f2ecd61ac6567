package source

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"syscall"
	"time"

	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/inlet"
	"sidecast/media/source/internal/rtpdemux"
	"sidecast/media/source/internal/ts"
)

// strangeTime is how long data of no known kind may arrive without a warning.
const strangeTime = 2 * time.Second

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

func readDatagrams(s *inlet.Session, warn demux.Warn) (demux.Reader, error) {
	switch isRTP, err := detectRTP(s); {
	case err != nil:
		return nil, err
	case isRTP:
		return rtpdemux.OpenBare(s.Chunk, warn)
	}
	kind, head, err := recognise(&overdue{Reader: s, due: time.Now().Add(strangeTime), then: func() {
		warn("data is arriving, but it is not RTP or MPEG-TS, and has no H.264 or H.265 parameter sets: " +
			demux.RepeatSets + ", or write encode: before the URI if it is another kind of video")
	}})
	if err != nil {
		return nil, err
	}
	return sequential(kind, head, io.MultiReader(bytes.NewReader(head), s), warn)
}

// overdue calls a function, once, if it is still being read at a given time.
type overdue struct {
	io.Reader
	due  time.Time
	then func()
}

func (o *overdue) Read(p []byte) (int, error) {
	n, err := o.Reader.Read(p)
	if o.then != nil && time.Now().After(o.due) {
		o.then()
		o.then = nil
	}
	return n, err
}

// detectRTP tells RTP from a bare stream, whichever scheme was written, by the first datagrams. It puts them back, and
// has the session take off any header that the sender puts before either.
func detectRTP(s *inlet.Session) (isRTP bool, _ error) {
	const enough = 4
	var first [][]byte
	offset := -1
	for len(first) < enough && offset != 0 {
		data, err := s.Chunk()
		if errors.Is(err, demux.ErrIdle) {
			continue
		} else if err != nil {
			return false, err
		}
		first = append(first, bytes.Clone(data))
		offset = rtpdemux.Offset(first)
	}
	s.PutBack(first...)
	if offset == 0 {
		return true, nil
	}
	if unwrap := ts.Unwrapper(first); unwrap != nil {
		s.Unwrap(unwrap)
		return false, nil
	}
	if offset > 0 {
		s.Unwrap(func(datagram []byte) []byte { return datagram[min(offset, len(datagram)):] })
	}
	return offset > 0, nil
}
