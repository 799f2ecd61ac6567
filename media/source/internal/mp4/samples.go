package mp4

import (
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
)

// runs walks a table whose rows are a count and a value.
type runs struct {
	rows        *fields
	left, value int64
}

func (r *runs) next() int64 {
	for r.left == 0 && len(r.rows.data) > 0 {
		r.left, r.value = r.rows.number(4), int64(int32(r.rows.number(4)))
	}
	r.left--
	return r.value
}

// sampleTable walks the tables of a plain MP4 track in place, so a long file costs no more memory
// than its index.
type sampleTable struct {
	durations, delays      runs
	sizes, chunks, layouts *fields
	fixedSize, left, raise int64
	offsetBytes            int

	chunk, perChunk, leftInChunk int64
	offset, description          int64
}

func newSampleTable(stbl []byte) sampleTable {
	t := sampleTable{
		durations: runs{rows: table(find(stbl, "stts"))}, delays: runs{rows: table(find(stbl, "ctts"))},
		chunks: table(find(stbl, "stco")), offsetBytes: 4, layouts: table(find(stbl, "stsc")),
	}
	if wide := find(stbl, "co64"); wide != nil {
		t.chunks, t.offsetBytes = table(wide), 8
	}
	t.sizes, _, _ = full(find(stbl, "stsz"))
	t.fixedSize, t.left = t.sizes.number(4), t.sizes.number(4)
	return t
}

// lead is how far decoding must run ahead where the file puts presentation before decoding, as
// iPhones do. It raises the table's delays by as much.
func (t *sampleTable) lead(rate int) time.Duration {
	for rows := *t.delays.rows; len(rows.data) > 0; {
		rows.bytes(4)
		t.raise = max(t.raise, -int64(int32(rows.number(4))))
	}
	return codec.Duration(t.raise, rate)
}

// next returns the next sample's place, and its duration and presentation delay in ticks.
func (t *sampleTable) next() (s sample, duration, delay int64, ok bool) {
	for t.left > 0 && t.leftInChunk == 0 && !t.chunks.short {
		t.chunk++
		if row := *t.layouts; row.number(4) <= t.chunk && !row.short {
			t.perChunk, t.description = row.number(4), row.number(4)
			*t.layouts = row
		}
		t.offset, t.leftInChunk = t.chunks.number(t.offsetBytes), t.perChunk
	}
	s = sample{offset: t.offset, size: t.sizes.numberIf(t.fixedSize == 0, t.fixedSize), description: t.description}
	if t.left == 0 || t.chunks.short || t.sizes.short {
		return sample{}, 0, 0, false
	}
	t.left, t.leftInChunk, t.offset = t.left-1, t.leftInChunk-1, t.offset+s.size
	return s, t.durations.next(), t.delays.next() + t.raise, true
}

// refill queues the track's next sample from its table, if it has none queued.
func (t *track) refill() {
	if len(t.queue) > 0 {
		return
	}
	s, duration, delay, ok := t.table.next()
	if !ok {
		return
	}
	// QuickTime lists each byte of G.711 as a sample. They are joined into frames of 20 ms.
	for (t.Track.Codec == media.PCMU || t.Track.Codec == media.PCMA) && t.table.leftInChunk > 0 &&
		s.size < int64(t.Track.SampleRate*t.Track.Channels/50) {
		more, longer, _, ok := t.table.next()
		if !ok {
			break
		}
		s.size, duration = s.size+more.size, duration+longer
	}
	t.push(s, duration, delay)
}

type sampleDefaults struct{ description, duration, size int64 }

// maxQueuedSamples bounds what fragments can make a track hold.
const maxQueuedSamples = 1 << 18

// queueFragment queues the samples of the moof box at start (ISO/IEC 14496-12 8.8). It reports
// whether the box makes sense.
func queueFragment(moof []byte, start int64, tracks []*track) bool {
	offset := start
	for name, traf := range boxes(moof) {
		if name != "traf" {
			continue
		}
		tfhd, _, flags := full(find(traf, "tfhd"))
		t := trackWithID(tracks, tfhd.number(4))
		if t == nil {
			continue
		}
		const hasBase, baseIsMoof = 1, 0x20000
		if flags&hasBase != 0 {
			offset = tfhd.number(8)
		} else if flags&baseIsMoof != 0 {
			offset = start
		}
		defaults := sampleDefaults{
			description: tfhd.numberIf(flags&2 != 0, t.defaults.description),
			duration:    tfhd.numberIf(flags&8 != 0, t.defaults.duration),
			size:        tfhd.numberIf(flags&0x10 != 0, t.defaults.size),
		}
		if tfdt := find(traf, "tfdt"); tfdt != nil {
			f, width, _ := full(tfdt)
			t.clock = f.number(width)
		}
		base := offset
		for name, trun := range boxes(traf) {
			if name == "trun" {
				var ok bool
				offset, ok = t.queueRun(trun, base, offset, defaults)
				if !ok {
					return false
				}
			}
		}
	}
	return true
}

// queueRun queues the samples of a trun box, and returns the offset after them.
func (t *track) queueRun(trun []byte, base, offset int64, defaults sampleDefaults) (int64, bool) {
	f, _, flags := full(trun)
	count := f.number(4)
	if count+int64(len(t.queue)) > maxQueuedSamples {
		return 0, false
	}
	if flags&1 != 0 {
		offset = base + int64(int32(f.number(4)))
	}
	f.numberIf(flags&4 != 0, 0) // the first sample's flags
	for range count {
		duration := f.numberIf(flags&0x100 != 0, defaults.duration)
		size := f.numberIf(flags&0x200 != 0, defaults.size)
		f.numberIf(flags&0x400 != 0, 0) // flags
		delay := int64(int32(f.numberIf(flags&0x800 != 0, 0)))
		if f.short {
			return 0, false
		}
		t.push(sample{offset: offset, size: size, description: defaults.description}, duration, delay)
		offset += size
	}
	return offset, true
}

func trackWithID(tracks []*track, id int64) *track {
	for _, t := range tracks {
		if t.id == id {
			return t
		}
	}
	return nil
}
