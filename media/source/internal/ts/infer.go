package ts

import (
	"bytes"
	"slices"
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

const (
	// tableWait is how long a stream may go without tables before its tracks are inferred. They are due twice a second.
	tableWait = time.Second
	// videoWait is how long it may go without anything that looks like video.
	videoWait = 5 * time.Second
	// headBytes is how much of a PES packet is searched for its codec, and maxWitnesses how many PIDs are.
	headBytes    = 2048
	maxWitnesses = 64
)

// backlog holds the packets that come before a usable table, and what they show of their streams.
type backlog struct {
	packets   []byte
	witnesses []*witness
	span      time.Duration // of the timestamps on any one PID
}

type witness struct {
	elementary
	head  []byte
	first time.Duration
	timed bool
}

// hold keeps a packet for which there is no stream yet.
func (r *Reader) hold(packet []byte, pid uint16, start bool, payload []byte) {
	b := r.early
	i := slices.IndexFunc(b.witnesses, func(w *witness) bool { return w.pid == pid })
	opens := start && len(payload) >= 9 && bytes.HasPrefix(payload, codec.StartCode) && len(payload) >= 9+int(payload[8])
	if i < 0 && opens && len(b.witnesses) < maxWitnesses {
		i, b.witnesses = len(b.witnesses), append(b.witnesses, &witness{elementary: elementary{pid: pid}})
	}
	if i < 0 {
		return
	}
	b.packets = append(b.packets, packet...)
	w := b.witnesses[i]
	if opens {
		if payload[7]&0x80 != 0 && payload[8] >= 5 {
			at := r.time(payload[9:])
			if !w.timed {
				w.first, w.timed = at, true
			}
			b.span = max(b.span, (at - w.first).Abs())
		}
		w.Video = w.Video || payload[3]>>4 == 0xe
		w.head, payload = w.head[:0], payload[9+int(payload[8]):]
	}
	if w.Track.Codec == "" && len(w.head) < headBytes {
		w.head = append(w.head, payload...)
		w.identify()
	}
	if b.span > tableWait {
		r.infer(b.span > videoWait)
	}
}

// identify tells a stream's codec from the start of a PES packet.
func (w *witness) identify() {
	head := w.head
	switch rest := bytes.TrimLeft(head, "\x00"); {
	case len(rest) < 4:
	case rest[0] == 1 && len(head)-len(rest) >= 2 && rest[1] >= 0xb0: // no NAL unit begins so
		w.Name, w.Video = "MPEG-1, MPEG-2 or MPEG-4 part 2 video", true
	case rest[0] == 1 && len(head)-len(rest) >= 2 && rest[1] != 0:
		for _, c := range []media.Codec{media.H264, media.H265} {
			if codec.SequenceOf(c, codec.SplitAnnexB(head)) != nil {
				w.Track.Codec = c
			}
		}
	case head[0] == 0xff && head[1]&0xf6 == 0xf0:
		w.Track.Codec = media.AAC
	case head[0] == 0x7f && head[1]>>5 == 7:
		w.Track = media.Track{Codec: media.Opus, SampleRate: codec.OpusRate, Channels: 2}
	case bytes.HasPrefix(head, []byte(klvKey)):
		w.Track.Codec = media.KLV
	case bytes.HasPrefix(head, []byte("\xff\xd8\xff")):
		w.Name, w.Video = "Motion JPEG", true
	}
}

// infer chooses the streams by their content, as ffmpeg does. It can go on waiting for a video, unless this is its
// last chance and nothing looks like one.
func (r *Reader) infer(last bool) {
	var offered []elementary
	var refusal error
	usable, hopeful := false, false
	for _, w := range r.early.witnesses {
		e := w.elementary
		usable, hopeful = usable || codec.IsVideo(e.Track.Codec), hopeful || e.Video
		if e.Video && e.Name != "" {
			refusal = demux.Unsupported{Name: e.Name}
		} else if e.Name == "" {
			e.Name = "a kind that no table names"
		}
		offered = append(offered, e)
	}
	switch {
	case usable:
		picked, _ := r.pick(offered)
		r.begin(picked)
	case refusal != nil:
		r.err = refusal
	case last && !hopeful:
		r.err = demux.ErrNoVideo
	}
}
