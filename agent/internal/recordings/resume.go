package recordings

import (
	"context"
	"errors"
	"io"
	"time"

	"sidecast/agent/internal/fault"
	"sidecast/internal/alarm"
	"sidecast/internal/bearer/direct"
)

const (
	// resumeFor is how long a transfer keeps trying to carry on after its last byte.
	resumeFor   = 20 * time.Second
	resumeRetry = 300 * time.Millisecond
)

// transfer is what follows a recorder's answer.
type transfer struct {
	stream  direct.Stream
	rest    io.Reader
	unwatch func() bool
}

func (t *transfer) Read(p []byte) (int, error) {
	_ = t.stream.SetDeadline(time.Now().Add(transferStall))
	return t.rest.Read(p)
}

func (t *transfer) close() {
	t.unwatch()
	_ = t.stream.Reset()
}

// remoteFile reads a recording from its recorder, and resumes by itself after an outage.
type remoteFile struct {
	ctx          context.Context
	remote       Remote
	url          URL
	size, offset int64
	body         *transfer
}

func (f *remoteFile) Read(p []byte) (read int, err error) {
	if f.offset >= f.size {
		return 0, io.EOF
	}
	for began := time.Now(); ; alarm.Sleep(f.ctx, resumeRetry) {
		if f.body == nil {
			_, f.body, err = f.remote.ask(f.ctx, request{URL: f.url.String(), Offset: f.offset}, transferStall)
		}
		if f.body != nil {
			read, err = f.body.Read(p)
		}
		if read > 0 {
			f.offset += int64(read)
			return read, nil
		}
		f.endTransfer()
		if fault.IsRefusal(err) || f.ctx.Err() != nil || time.Since(began) > resumeFor {
			return 0, errors.Join(io.ErrUnexpectedEOF, err)
		}
		f.remote.Link.Redial(f.remote.Recorder.Key)
	}
}

func (f *remoteFile) Seek(offset int64, whence int) (int64, error) {
	f.endTransfer()
	f.offset = offset + [...]int64{io.SeekStart: 0, io.SeekCurrent: f.offset, io.SeekEnd: f.size}[whence]
	return f.offset, nil
}

func (f *remoteFile) Close() error {
	f.endTransfer()
	return nil
}

func (f *remoteFile) endTransfer() {
	if f.body != nil {
		f.body.close()
		f.body = nil
	}
}
