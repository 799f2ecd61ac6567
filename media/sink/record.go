// Package sink hands streams to files and players. No sink closes the stream it is given.
package sink

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"sidecast/internal/fmp4"
	"sidecast/media"
)

// A frame is on disk within flushInterval plus holdTime, which make one second.
const (
	flushInterval = 800 * time.Millisecond
	// holdTime is how long a frame waits for the next, which gives its exact duration.
	holdTime = 200 * time.Millisecond
	// maxFragmentBytes ends a fragment early, when frames come in a burst.
	maxFragmentBytes = 4 << 20
)

// File is where a recording goes.
type File interface {
	io.Writer
	Sync() error
}

// Record writes a stream's picture, sound and KLV as fragmented MP4. It syncs each second, so after a
// crash or a write error the file plays up to its last second. A gap in the stream stays a gap in
// the same file. Nothing is written until there is a picture.
//
// If the parameter sets change, as with a new size, and w is also an io.WriterAt, Record rewrites the header
// once, in place, to say that they may. Some players otherwise go back to the first ones in mid-video. It does
// the same for AAC that begins late, in another format than its track's.
//
// Record returns nil when the stream or ctx ends. Whatever the ending, it first writes what it has.
func Record(ctx context.Context, s media.Stream, w File) error {
	r := recorder{stream: s, file: w}
	for {
		err := r.gather(ctx)
		if err := r.flush(err != nil); err != nil {
			return fmt.Errorf("cannot write the recording: %w", err)
		}
		if err != nil {
			return unlessEnded(ctx, err)
		}
	}
}

// unlessEnded returns a stream's error, or nil if that only says that the stream or ctx is over.
func unlessEnded(ctx context.Context, err error) error {
	if errors.Is(err, io.EOF) || ctx.Err() != nil {
		err = nil
	}
	return err
}

type recorder struct {
	stream   media.Stream
	file     File
	muxer    *fmp4.Muxer
	started  bool                       // the header has been written
	outdated bool                       // the muxer's header has changed since
	arrived  [media.MaxTracks]time.Time // when each track's newest frame came
}

// gather queues frames until a fragment is due.
func (r *recorder) gather(ctx context.Context) error {
	turn, cancel := context.WithTimeout(ctx, flushInterval)
	defer cancel()
	for size := 0; size < maxFragmentBytes; {
		f, err := r.stream.Next(turn)
		if err != nil {
			if ctx.Err() == nil && errors.Is(err, turn.Err()) {
				break
			}
			return err
		}
		if r.muxer == nil {
			if f.Track != 0 || !f.Entry {
				continue
			}
			r.muxer, err = fmp4.NewMuxer(r.stream.Tracks(), f)
			if err != nil {
				return fmt.Errorf("cannot record: %w", err)
			}
		}
		if f.Track == 0 && r.muxer.Loosen(f) {
			r.outdated = r.started
		}
		if _, can := r.file.(io.WriterAt); (can || !r.started) && r.muxer.AdoptSound(f) {
			r.outdated = r.started
		}
		r.muxer.Add(f)
		if r.stream.Tracks()[f.Track].Codec != media.KLV {
			r.arrived[f.Track] = time.Now()
		}
		size += f.Size()
	}
	return nil
}

func (r *recorder) flush(last bool) error {
	if r.muxer == nil {
		return nil
	}
	take := r.muxer.Settled
	for _, at := range r.arrived {
		if last || !at.IsZero() && time.Since(at) > holdTime {
			take = r.muxer.Fragment
		}
	}
	data := take()
	if len(data) == 0 {
		return nil
	}
	if !r.started {
		data, r.started = append(r.muxer.Header(), data...), true
	}
	if file, can := r.file.(io.WriterAt); can && r.outdated {
		r.outdated = false
		// A file that refuses, such as a pipe, is still worth going on with: its pictures have the new sets.
		_, _ = file.WriteAt(r.muxer.Header(), 0)
	}
	_, err := r.file.Write(data)
	// What a failed write did get out is worth keeping too.
	if syncErr := r.file.Sync(); err == nil {
		err = syncErr
	}
	return err
}
