package source

import (
	"context"
	"errors"
	"io"
	"iter"
	"math"
	"os"
	"time"

	"github.com/rs/zerolog"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
	"sidecast/media/source/internal/feed"
	"sidecast/media/source/internal/gauge"
	"sidecast/media/source/internal/mp4"
	"sidecast/media/source/internal/ts"
)

// file is one pass over a video file, unpaced.
type file struct {
	*feed.Feed
	io.Closer
}

func openFile(path string, warn demux.Warn) (*file, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return nil, errNotAFile // opening a pipe would block
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	frames, err := readFile(cachedFirst(f), warn)
	if err != nil {
		f.Close()
		return nil, err
	}
	return &file{frames, f}, nil
}

func readFile(f io.ReaderAt, warn demux.Warn) (*feed.Feed, error) {
	kind, head, err := recognise(io.NewSectionReader(f, 0, math.MaxInt64))
	if err != nil {
		return nil, err
	}
	var packets demux.Reader
	switch kind {
	case isoMP4:
		packets, err = mp4.NewReader(f, false, warn)
	case transportStream:
		packets, err = ts.NewFileReader(f, ts.Stride(head), warn)
	default:
		packets, err = sequential(kind, head, io.NewSectionReader(f, 0, math.MaxInt64), warn)
	}
	if err != nil {
		return nil, err
	}
	return feed.New(packets, feed.Options{Warn: warn})
}

// recognise reads until it knows the kind of stream, and returns what it read.
func recognise(r io.Reader) (container, []byte, error) {
	var head []byte
	for len(head) < sniffBytes {
		more := make([]byte, max(len(head), 4096))
		n, readErr := io.ReadAtLeast(r, more, max(len(head)/8, 1))
		head = append(head, more[:n]...)
		if kind, err := sniff(head); kind != unknown || err != nil {
			return kind, head, err
		}
		switch {
		case errors.Is(readErr, io.EOF) && len(head) == 0:
			return unknown, nil, errEmpty
		case errors.Is(readErr, io.EOF), errors.Is(readErr, io.ErrUnexpectedEOF):
			return unknown, nil, errUnknownFormat
		case readErr != nil && !errors.Is(readErr, demux.ErrIdle):
			return unknown, nil, readErr
		}
	}
	return unknown, nil, errUnknownFormat
}

// sequential opens a container that is read from start to end. Its head is still to come from r.
func sequential(kind container, head []byte, r io.Reader, warn demux.Warn) (demux.Reader, error) {
	switch kind {
	case isoMP4:
		return mp4.NewPipeReader(r, warn)
	case transportStream:
		return ts.NewReader(r, ts.Stride(head), warn)
	case rawH265:
		return demux.NewAnnexB(media.H265, r), nil
	}
	return demux.NewAnnexB(media.H264, r), nil
}

// Frames yields a file's frames as fast as they are asked for. An error comes last. The log is warned
// of damage and of tracks that are skipped.
func Frames(path string, log zerolog.Logger) iter.Seq2[*media.Frame, error] {
	return func(yield func(*media.Frame, error) bool) {
		f, err := openFile(path, warner(log))
		if err != nil {
			yield(nil, explain(path, err))
			return
		}
		defer f.Close()
		for {
			frame, err := f.Next()
			if errors.Is(err, io.EOF) || !yield(frame, explain(path, err)) || err != nil {
				return
			}
		}
	}
}

// onDemand plays a file from its start for each stream.
type onDemand struct {
	path   string
	warn   demux.Warn
	known  []media.Track
	survey survey
}

func newOnDemand(path string, warn demux.Warn) (*onDemand, error) {
	f, err := openFile(path, warn)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return &onDemand{path: path, warn: warn, known: f.Info().Tracks}, nil
}

func (d *onDemand) tracks() []media.Track { return d.known }

func (d *onDemand) isLive() bool { return false }

func (d *onDemand) expected() bool { return true }

func (d *onDemand) measure() (err error) {
	d.survey, err = surveyFile(d.path, d.warn)
	return err
}

// fileStart stands for the start of any file on demand, since renditions are started together.
var fileStart = time.Unix(0, 0)

func (d *onDemand) reading() gauge.Reading { return d.survey.reading(fileStart) }

func (d *onDemand) close() {}

func (d *onDemand) play(context.Context) (media.Stream, error) {
	f, err := openFile(d.path, d.warn)
	if err != nil {
		return nil, explain(d.path, err)
	}
	return newPaced(f), nil
}
