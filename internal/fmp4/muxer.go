// Package fmp4 writes fragmented MP4, for recordings and for browsers.
//
// It replaces mediacommon v2.9.3's fmp4 writer, which has no G.711, the sound of many IP cameras, and always
// writes the identity matrix, so that a phone's video would be recorded on its side.
package fmp4

import (
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
)

const (
	videoRate = 90000
	// assumedInterval is the length of a picture until two have been seen.
	assumedInterval = videoRate / 30
	// maxSampleTicks keeps a duration within its field. A longer gap falls between fragments.
	maxSampleTicks = 1<<31 - 1
)

// Muxer turns the frames of one stream into fragments. Its time starts at the first picture's DTS.
type Muxer struct {
	tracks   []*track // by the stream's index; nil for a track that is left out
	format   format
	origin   time.Duration
	sequence int
}

type track struct {
	media.Track
	given    media.Track // as the stream describes it, which the header may not
	id, rate int
	queue    []sample
	last     int64    // the decoding time of the latest sample, or -1
	steps    [2]int64 // the latest intervals between samples
}

type sample struct {
	*media.Frame
	at int64
}

// NewMuxer starts a file at an entry point, which the caller then adds like any other frame. It
// leaves out any track whose Codec the caller has emptied.
func NewMuxer(tracks []media.Track, entry *media.Frame) (*Muxer, error) {
	video, err := formatOf(tracks[0].Codec, entry)
	if err != nil {
		return nil, err
	}
	m := &Muxer{format: video, origin: entry.DTS, tracks: make([]*track, len(tracks))}
	for i, t := range tracks {
		rate := t.SampleRate
		switch {
		case i == 0, t.Codec == media.KLV:
			rate = videoRate
		case t.Codec == media.Opus:
			rate = codec.OpusRate
		case !codec.IsSound(t.Codec) || rate <= 0:
			continue
		}
		m.tracks[i] = &track{
			Track: t, given: t, id: i + 1, rate: rate, last: -1, steps: [2]int64{assumedInterval, assumedInterval},
		}
	}
	return m, nil
}

// Header is the initialisation segment, which goes before the first fragment.
func (m *Muxer) Header() []byte { return header(m.tracks, m.format) }

// MIME is the type to give a browser, with the codecs of RFC 6381.
func (m *Muxer) MIME() string {
	var names []string
	for _, t := range m.tracks {
		if t != nil {
			names = append(names, codec.String(t.Track, m.format.sets))
		}
	}
	names = slices.DeleteFunc(names, func(name string) bool { return name == "" })
	return `video/mp4; codecs="` + strings.Join(names, ",") + `"`
}

// Reformat makes the Header that of an entry point, and reports whether a browser needs the new one: it
// takes the codec, size and rotation from there and not from the pictures. Time goes on unbroken.
func (m *Muxer) Reformat(entry *media.Frame) (changed bool) {
	old := m.format
	next, err := formatOf(old.codec, entry)
	if err != nil {
		return false
	}
	m.format = next
	return !next.SameFormat(old.Sequence) || next.rotation != old.rotation
}

// Loosen takes the parameter sets out of the Header if a picture brings others, and reports whether it has
// just done so. The Header keeps its length, so it can replace the one at the start of a file.
func (m *Muxer) Loosen(picture *media.Frame) (changed bool) {
	changed = !m.format.inBand && !m.format.covers(picture)
	m.format.inBand = m.format.inBand || changed
	return changed
}

// Add queues a frame for the next fragment. It ignores sound from before the first picture.
func (m *Muxer) Add(f *media.Frame) {
	if f.Track >= len(m.tracks) || m.tracks[f.Track] == nil || len(f.Units) == 0 {
		return
	}
	t := m.tracks[f.Track]
	f = t.recast(f)
	if f == nil {
		return
	}
	at := codec.Ticks(f.DTS-m.origin, t.rate)
	if at <= t.last && codec.IsSound(t.Codec) {
		return
	}
	at = max(at, t.last+1)
	switch {
	case t.last == 0:
		t.steps = [2]int64{min(at, videoRate), min(at, videoRate)}
	case t.last > 0:
		t.steps = [2]int64{t.steps[1], at - t.last}
	}
	t.queue, t.last = append(t.queue, sample{f, at}), at
}

// Fragment returns everything queued as a fragment, or nil if there is nothing. Called after each
// Add, it gives a fragment for each frame, with no delay. The newest picture's duration is then an
// estimate, and the next fragment's start time puts it right.
func (m *Muxer) Fragment() []byte { return m.fragments(0) }

// Settled is like Fragment, but keeps the newest picture and sound back, so their durations are exact.
func (m *Muxer) Settled() []byte { return m.fragments(1) }

func (m *Muxer) fragments(keep int) (out []byte) {
	for {
		runs := make([]int, len(m.tracks))
		for i, t := range m.tracks {
			for t != nil && runs[i] < len(t.queue)-t.kept(keep) {
				runs[i]++
				if t.gapAfter(runs[i] - 1) {
					break
				}
			}
		}
		if slices.Max(runs) == 0 {
			return out
		}
		out = m.appendFragment(out, runs)
	}
}

// appendFragment moves the given number of samples from each track's queue into one fragment.
func (m *Muxer) appendFragment(out []byte, runs []int) []byte {
	const moofBytes, trafBytes, sampleBytes, mdatBytes = 24, 64, 16, 8
	const baseIsMoof, version1, allFields = 0x020000, 1 << 24, 0xf01
	offset := moofBytes + mdatBytes
	for _, n := range runs {
		offset += min(n, 1)*trafBytes + n*sampleBytes
	}
	var trafs []byte
	payloadBytes := 0
	for i, n := range runs {
		if n == 0 {
			continue
		}
		t := m.tracks[i]
		trun := u32(version1|allFields, n, offset+payloadBytes)
		for j, s := range t.queue[:n] {
			const independent, dependent = 0x02000000, 0x01010000
			size, flags, delay := s.Size(), independent, int64(0)
			if i == 0 {
				size += 4 * len(s.Units)
				delay = max(codec.Ticks(s.PTS-m.origin, t.rate)-s.at, 0)
				if !s.Entry {
					flags = dependent
				}
			}
			trun = append(trun, u32(int(t.duration(j)), size, flags, int(delay))...)
			payloadBytes += size
		}
		tfdt := binary.BigEndian.AppendUint64(u32(version1), uint64(t.queue[0].at))
		trafs = append(trafs, box("traf", box("tfhd", u32(baseIsMoof, t.id)), box("tfdt", tfdt), box("trun", trun))...)
	}
	m.sequence++
	out = append(slices.Grow(out, offset+payloadBytes), box("moof", box("mfhd", u32(0, m.sequence)), trafs)...)
	out = append(append(out, u32(mdatBytes+payloadBytes)...), "mdat"...)
	for i, n := range runs {
		if n > 0 {
			out = m.tracks[i].drain(out, n)
		}
	}
	return out
}

func (t *track) drain(out []byte, n int) []byte {
	for _, s := range t.queue[:n] {
		for _, unit := range s.Units {
			if s.Track == 0 {
				out = binary.BigEndian.AppendUint32(out, uint32(len(unit)))
			}
			out = append(out, unit...)
		}
	}
	t.queue = slices.Delete(t.queue, 0, n)
	return out
}

// kept is how many samples wait for the next. KLV never does, since its next may be long in coming.
func (t *track) kept(keep int) int {
	if t.Codec == media.KLV {
		return 0
	}
	return keep
}

// natural is how long a queued sample would last if nothing followed it.
func (t *track) natural(i int) int64 {
	if codec.IsSound(t.Codec) {
		return codec.Ticks(codec.SoundDuration(t.Track, t.queue[i].Units[0]), t.rate)
	}
	if t.Codec == media.KLV {
		return 1
	}
	return min(t.steps[0], t.steps[1], maxSampleTicks)
}

// gapAfter reports whether the next sample must start a fragment. A picture can stay on screen
// through a gap, but players that count samples would close a gap in the sound.
func (t *track) gapAfter(i int) bool {
	if i+1 == len(t.queue) {
		return false
	}
	step := t.queue[i+1].at - t.queue[i].at
	return step > maxSampleTicks || codec.IsSound(t.Codec) && step > t.natural(i)+int64(t.rate/10)
}

func (t *track) duration(i int) int64 {
	if i+1 == len(t.queue) || t.gapAfter(i) {
		return t.natural(i)
	}
	return t.queue[i+1].at - t.queue[i].at
}
