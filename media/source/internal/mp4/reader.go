// Package mp4 reads MP4 and QuickTime files, plain or fragmented, one sample at a time.
//
// It replaces the readers of mediacommon v2.9.3. Their pmp4 reads no co64 box, which a file over 4 GiB
// needs, and makes an object for every sample before it yields one. Their fmp4 parses only fragments that
// are whole in memory and ignores the defaults in trex, so it suits neither a file that is growing nor one
// that was cut short. Neither reads G.711 or a track's rotation.
package mp4

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const (
	// maxIndexBytes limits a moov or moof box. It is enough for a day of video.
	maxIndexBytes = 128 << 20
	maxTracks     = 64
	// lookAhead is how far one track's fragments are read in search of another's.
	lookAhead = 10 * time.Second
)

// ErrNoIndex says that a file ends before its moov box.
var ErrNoIndex = errors.New("it has no index (moov box), so its recording or copying was cut short")

// Reader yields a file's samples in order of time. An error from the underlying reader, other than
// io.EOF, leaves it ready to try again.
type Reader struct {
	from    io.ReaderAt
	growing bool
	info    demux.Info
	all     []*track
	chosen  []*track
	cropper cropper

	lent []byte // the buffer of every picture, or nil if each has its own

	fragmented bool
	next       int64 // where the next top-level box starts
	end        error // what Read returns once the queues are empty
}

// NewReader reads the file's index. If the file is growing, it never reads ahead of need.
func NewReader(from io.ReaderAt, growing bool, warn demux.Warn) (*Reader, error) {
	r := &Reader{from: from, growing: growing, cropper: cropper{warn: warn}}
	moov, _, err := r.seek("moov")
	if errors.Is(err, io.EOF) || errors.Is(err, demux.ErrTruncated) {
		return nil, ErrNoIndex
	} else if err != nil {
		return nil, err
	}
	var candidates []demux.Candidate
	for name, trak := range boxes(moov) {
		if name == "trak" && len(r.all) < maxTracks {
			t := parseTrack(trak, timescale(find(moov, "mvhd")))
			r.all, candidates = append(r.all, t), append(candidates, t.Candidate)
		}
	}
	var places []int
	r.info.Tracks, places, err = demux.Choose(candidates, warn)
	if err != nil {
		return nil, err
	}
	for _, i := range places {
		r.chosen = append(r.chosen, r.all[i])
	}
	video := r.chosen[0]
	r.info.Sets, r.info.Rotation = slices.Clone(video.descriptions[0]), video.rotation
	r.cropper.crop(video.Track.Codec, video.frames[0], r.info.Sets)
	r.end = io.EOF
	for name, trex := range boxes(find(moov, "mvex")) {
		f, _, _ := full(trex)
		if t := trackWithID(r.all, f.number(4)); name == "trex" && t != nil {
			t.defaults = sampleDefaults{description: f.number(4), duration: f.number(4), size: f.number(4)}
			r.fragmented, r.end = true, nil
		}
	}
	return r, nil
}

// Info implements demux.Reader.
func (r *Reader) Info() demux.Info { return r.info }

// Lend lets each picture from now on overwrite the one before.
func (r *Reader) Lend() { r.lent = []byte{} }

// needs is the lowest offset that the reader may yet ask for.
func (r *Reader) needs() int64 {
	lowest := int64(math.MaxInt64)
	if r.fragmented {
		lowest = r.next
	}
	for _, t := range r.chosen {
		t.refill()
		if len(t.queue) > 0 {
			lowest = min(lowest, t.queue[0].offset)
		}
	}
	return lowest
}

// read returns size bytes, or ErrTruncated.
func (r *Reader) read(offset, size int64) ([]byte, error) { return r.readInto([]byte{}, offset, size) }

// readInto is read, into a buffer that grows if it must.
func (r *Reader) readInto(buffer []byte, offset, size int64) ([]byte, error) {
	if offset < 0 || offset > math.MaxInt64-size {
		return nil, demux.ErrTruncated
	}
	if size > media.MaxFrameBytes { // a claim this big is checked before it is given memory
		if _, err := r.read(offset+size-1, 1); err != nil {
			return nil, err
		}
	}
	data := slices.Grow(buffer[:0], int(size))[:size]
	n, err := r.from.ReadAt(data, offset)
	switch {
	case n == len(data):
		return data, nil
	case errors.Is(err, io.EOF):
		return data[:n], demux.ErrTruncated
	}
	return nil, err
}

// seek passes over top-level boxes up to and including the one wanted, and returns its body.
func (r *Reader) seek(wanted string) (body []byte, start int64, err error) {
	for {
		head, err := r.read(r.next, 8)
		if errors.Is(err, demux.ErrTruncated) && len(head) == 0 {
			return nil, 0, io.EOF
		} else if err != nil {
			return nil, 0, err
		}
		size, headBytes := (&fields{data: head}).number(4), int64(8)
		if size == 1 {
			wide, err := r.read(r.next+8, 8)
			if err != nil {
				return nil, 0, err
			}
			size, headBytes = (&fields{data: wide}).number(8), 16
		}
		name := string(head[4:])
		switch {
		case size == 0 && name == "mdat": // it runs to the end of the file
			return nil, 0, io.EOF
		case size < headBytes || size > math.MaxInt64-r.next:
			return nil, 0, demux.ErrTruncated
		case name != wanted:
			r.next += size
			continue
		case size > maxIndexBytes:
			return nil, 0, fmt.Errorf("its index is over the limit of %d MiB", maxIndexBytes>>20)
		}
		body, err = r.read(r.next+headBytes, size-headBytes)
		if err != nil {
			return nil, 0, err
		}
		r.next += size
		return body, r.next - size, nil
	}
}

// wantsFragment reports whether the next sample in time may be in a fragment not yet read.
func (r *Reader) wantsFragment() bool {
	starved := false
	for _, t := range r.chosen {
		t.refill()
		n := len(t.queue)
		if n > 0 && (r.growing || t.queue[n-1].dts-t.queue[0].dts > lookAhead || n > maxQueuedSamples/2) {
			return false
		}
		starved = starved || n == 0
	}
	return starved && r.end == nil
}

func (r *Reader) readFragment() error {
	moof, start, err := r.seek("moof")
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, demux.ErrTruncated):
		r.end = err
	case err != nil:
		return err
	case !queueFragment(moof, start, r.all):
		r.end = demux.ErrTruncated
	}
	for _, t := range r.all {
		if !slices.Contains(r.chosen, t) {
			t.queue = nil
		}
	}
	return nil
}

func (r *Reader) Read() (demux.Packet, error) {
	for {
		for r.wantsFragment() {
			if err := r.readFragment(); err != nil {
				return demux.Packet{}, err
			}
		}
		first := -1
		for i, t := range r.chosen {
			t.refill()
			if len(t.queue) > 0 && (first < 0 || t.queue[0].dts < r.chosen[first].queue[0].dts) {
				first = i
			}
		}
		if first < 0 {
			return demux.Packet{}, r.end
		}
		t := r.chosen[first]
		p, err := r.packet(first, t.queue[0])
		if errors.Is(err, demux.ErrTruncated) { // the other track may go a little further
			t.queue, t.table.left, r.end = nil, 0, err
			continue
		}
		if err == nil {
			t.queue = t.queue[1:]
		}
		return p, err
	}
}

func (r *Reader) sample(index int, s sample) ([]byte, error) {
	if index != 0 || r.lent == nil {
		return r.read(s.offset, s.size)
	}
	data, err := r.readInto(r.lent, s.offset, s.size)
	if err == nil {
		r.lent = data
	}
	return data, err
}

func (r *Reader) packet(index int, s sample) (demux.Packet, error) {
	p := demux.Packet{Frame: media.Frame{Track: index, PTS: s.pts, DTS: s.dts}}
	// Even a sample that is not used must lie within the file, or a false count would never end.
	if s.size == 0 || s.size > media.MaxFrameBytes {
		p.Lost, p.TooBig = s.size > 0, s.size > 0
		_, err := r.read(s.offset+s.size-1, 1)
		return p, err
	}
	data, err := r.sample(index, s)
	if err != nil || index != 0 {
		p.Units = [][]byte{data}
		return p, err
	}
	t := r.chosen[0]
	if s.description != t.described && s.description >= 1 && s.description <= int64(len(t.descriptions)) {
		t.described, p.Units = s.description, slices.Clone(t.descriptions[s.description-1])
	}
	for f := (fields{data: data}); len(f.data) > t.lengthBytes; {
		if unit := f.bytes(int(f.number(t.lengthBytes))); len(unit) > 0 {
			p.Units = append(p.Units, unit)
		}
		p.Lost, p.Cause = f.short, "a sample of the file is damaged"
	}
	r.cropper.crop(t.Track.Codec, t.frames[t.described-1], p.Units)
	return p, nil
}
