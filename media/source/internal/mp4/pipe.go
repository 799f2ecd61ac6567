package mp4

import (
	"errors"
	"io"
	"slices"

	"sidecast/media/source/internal/demux"
)

// maxWindowBytes is how much of a pipe is kept so that a fragment's tracks can be read in turn.
const maxWindowBytes = 64 << 20

var errNotStreamable = errors.New("an MP4 in a pipe must be fragmented: " +
	"have it made with -movflags frag_keyframe+empty_moov, or as MPEG-TS")

type pipeReader struct {
	*Reader
	window *window
}

// NewPipeReader reads MP4 from a stream that cannot seek.
func NewPipeReader(from io.Reader, warn demux.Warn) (demux.Reader, error) {
	w := &window{from: from}
	r, err := NewReader(w, true, warn)
	if err != nil {
		return nil, err
	}
	return pipeReader{r, w}, nil
}

func (r pipeReader) Read() (demux.Packet, error) {
	r.window.forget(r.needs())
	return r.Reader.Read()
}

// window is the part of a stream that has been read and not yet forgotten.
type window struct {
	from  io.Reader
	start int64
	data  []byte
}

func (w *window) forget(before int64) {
	n := min(max(before-w.start, 0), int64(len(w.data)))
	w.start, w.data = w.start+n, w.data[n:]
}

func (w *window) ReadAt(p []byte, offset int64) (int, error) {
	at := offset - w.start
	if at < 0 || at > maxWindowBytes-int64(len(p)) {
		return 0, errNotStreamable
	}
	var err error
	for len(w.data) < int(at)+len(p) && (err == nil || errors.Is(err, demux.ErrIdle)) {
		var n int
		w.data = slices.Grow(w.data, 32<<10)
		n, err = w.from.Read(w.data[len(w.data):cap(w.data)])
		w.data = w.data[:len(w.data)+n]
	}
	return copy(p, w.data[min(int(at), len(w.data)):]), err
}
