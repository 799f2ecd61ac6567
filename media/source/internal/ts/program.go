package ts

import (
	"bytes"
	"errors"
	"slices"

	"sidecast/internal/codec"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

// A stream's slot is its kind, whatever other tracks there are.
const (
	videoSlot = iota
	soundSlot
	metadataSlot
)

func slotOf(t media.Track) int {
	switch {
	case codec.IsVideo(t.Codec):
		return videoSlot
	case codec.IsSound(t.Codec):
		return soundSlot
	}
	return metadataSlot
}

// assumedAAC stands for sound whose format is not yet known. Frames of another format will say so themselves.
var assumedAAC = media.Track{Codec: media.AAC, SampleRate: 48000, Channels: 2, Config: []byte{0x11, 0x90}}

func (s *stream) undescribed() bool { return s.Track.Codec == media.AAC && s.Track.Config == nil }

func (r *Reader) table(pid uint16, table *section, payload []byte, start bool) {
	switch id, body := table.add(payload, start); {
	case body == nil:
	case pid == 0 && id == patTable:
		listed := map[uint16]*section{0: table}
		for ; len(body) >= 4 && len(listed) <= maxPrograms; body = body[4:] {
			if pmt := pidOf(body[2:]); body[0]|body[1] != 0 {
				listed[pmt] = r.sections[pmt]
				if listed[pmt] == nil {
					listed[pmt] = &section{}
				}
			}
		}
		r.sections = listed
	case id != pmtTable:
	case r.streams == nil:
		r.choose(pid, bytes.Clone(body))
	case r.layout == nil || r.sections[r.program] == nil || pid == r.program && !bytes.Equal(body, r.layout):
		r.follow(pid, body)
	}
}

// pick chooses a stream of each kind.
func (r *Reader) pick(offered []elementary) (picked []elementary, _ error) {
	candidates := make([]demux.Candidate, len(offered))
	for i, e := range offered {
		candidates[i] = e.Candidate
	}
	_, places, err := demux.Choose(candidates, r.warn)
	for _, i := range places {
		picked = append(picked, offered[i])
	}
	return picked, err
}

func (r *Reader) choose(pid uint16, pmt []byte) {
	picked, err := r.pick(parsePMT(pmt))
	if err == nil {
		r.program, r.layout = pid, pmt
		r.begin(picked)
		return
	}
	r.sections[pid].rejected = true
	for other, s := range r.sections {
		if other != 0 && !s.rejected {
			return
		}
	}
	if !errors.Is(err, demux.ErrNoVideo) { // otherwise the packets may yet show a video that the table does not
		r.err = err
	}
}

// begin reads the chosen streams, starting with the packets that came before they were known.
func (r *Reader) begin(picked []elementary) {
	r.scanner = demux.NewScanner(picked[0].Track.Codec, &r.queue)
	r.assign(picked)
	early := r.early.packets
	r.early = nil
	for packet := range slices.Chunk(early, packetBytes) {
		r.packet(packet)
	}
}

// follow finds the tracks again in a program that has been laid out anew.
func (r *Reader) follow(pid uint16, pmt []byte) {
	offered, video := parsePMT(pmt), r.streams[0]
	if r.layout == nil && !slices.ContainsFunc(offered, func(e elementary) bool {
		return e.pid == video.pid && e.Track.Codec == video.Track.Codec
	}) {
		return // the tracks were inferred, and this table is not theirs
	}
	r.program, r.layout = pid, bytes.Clone(pmt)
	for _, s := range r.streams { // what is being read comes first, and then its like
		i := slices.IndexFunc(offered, func(e elementary) bool { return e.Track.Codec == s.Track.Codec && e.pid == s.pid })
		if i < 0 {
			i = slices.IndexFunc(offered, func(e elementary) bool { return e.Track.Codec == s.Track.Codec })
		}
		if i > 0 {
			offered[0], offered[i] = offered[i], offered[0]
		}
	}
	switch picked, err := r.pick(offered); {
	case errors.Is(err, demux.ErrNoVideo): // it may come back
	case err != nil || picked[0].Track.Codec != video.Track.Codec:
		r.scanner.End()
		r.err = demux.ErrChanged
	default:
		r.assign(picked)
	}
}

// assign gives each slot its stream, which is the one that it had unless the PID or the codec is another.
func (r *Reader) assign(picked []elementary) {
	var streams []*stream
	for _, e := range picked {
		next := &stream{elementary: e, slot: slotOf(e.Track)}
		for _, s := range r.streams {
			switch {
			case s.slot != next.slot:
			case s.pid == e.pid && s.Track.Codec == e.Track.Codec:
				next, s.streamType = s, e.streamType
			case s.slot == videoSlot:
				r.scanner.End()
			default:
				r.endPES(s)
			}
		}
		streams = append(streams, next)
	}
	r.streams = streams
	r.relist()
}

func (r *Reader) tracks() (tracks []media.Track) {
	for _, s := range r.streams {
		if s.undescribed() {
			tracks = append(tracks, r.assumed)
		} else {
			tracks = append(tracks, s.Track)
		}
	}
	return tracks
}

// relist queues a notice if the tracks are no longer those that the user was told.
func (r *Reader) relist() {
	if tracks := r.tracks(); r.listed != nil && !slices.EqualFunc(tracks, r.listed, demux.SameTrack) {
		r.listed, r.queue = tracks, append(r.queue, demux.Packet{Tracks: tracks})
	}
}
