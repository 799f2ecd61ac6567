package mp4

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"

	"sidecast/internal/codec"
	"sidecast/internal/fmp4"
	"sidecast/media"
	"sidecast/media/source/internal/demux"
)

// videoEntryBytes is the size of a video's sample description, before its boxes.
const videoEntryBytes = 78

type track struct {
	demux.Candidate
	id       int64
	rate     int
	shift    time.Duration // from the edit list
	rotation int

	// descriptions holds the parameter sets of each sample description, and described is the one in use.
	descriptions [][][]byte
	frames       []frame // likewise
	described    int64
	lengthBytes  int

	table    sampleTable
	defaults sampleDefaults
	queue    []sample
	clock    int64 // the decoding time of the next sample to be queued
}

type sample struct {
	offset, size, description int64
	dts, pts                  time.Duration
}

// push queues the track's next sample. Times are in ticks.
func (t *track) push(s sample, duration, delay int64) {
	s.dts = codec.Duration(t.clock, t.rate) + t.shift
	s.pts = codec.Duration(t.clock+delay, t.rate) + t.shift
	t.queue = append(t.queue, s)
	t.clock += duration
}

var codecNames = map[string]string{
	"mp4v": "MPEG-4 part 2", "av01": "AV1", "vp08": "VP8", "vp09": "VP9", "vvc1": "H.266", "s263": "H.263",
	"jpeg": "Motion JPEG", "mjpa": "Motion JPEG", "encv": "encrypted", "apch": "ProRes", "apcn": "ProRes",
	"apcs": "ProRes", "apco": "ProRes", "ap4h": "ProRes", "ac-3": "AC-3", "ec-3": "E-AC-3", ".mp3": "MP3",
	"sowt": "PCM", "twos": "PCM", "lpcm": "PCM", "ipcm": "PCM", "samr": "AMR", "fLaC": "FLAC", "alac": "ALAC",
	"tmcd": "timecode", "tx3g": "subtitles", "gpmd": "GoPro telemetry", "mebx": "Apple metadata",
}

// objectNames are the object types of ISO/IEC 14496-1 that hide behind mp4a and mp4v.
var objectNames = map[int64]string{0x61: "MPEG-2 video", 0x69: "MP3", 0x6b: "MP3", 0x6c: "Motion JPEG"}

func parseTrack(trak []byte, movieRate int) *track {
	t := &track{described: 1}
	tkhd, width, _ := full(find(trak, "tkhd"))
	tkhd.bytes(2 * width)
	t.id = tkhd.number(4)
	tkhd.bytes(width + 20)
	cos, sin := int32(tkhd.number(4)), int32(tkhd.number(4))
	t.rotation = (int(math.Round(math.Atan2(float64(sin), float64(cos))/(math.Pi/2))) + 4) % 4 * 90

	t.rate = timescale(find(trak, "mdia", "mdhd"))
	t.Video = string(table(find(trak, "mdia", "hdlr")).bytes(4)) == "vide"
	t.Name = "an unknown codec"
	stbl := find(trak, "mdia", "minf", "stbl")
	for name, entry := range boxes(table(find(stbl, "stsd")).data) {
		t.describe(name, entry)
	}
	t.table = newSampleTable(stbl)
	t.edit(find(trak, "edts", "elst"), movieRate)
	if t.Video {
		t.shift -= t.table.lead(t.rate)
	}
	return t
}

func timescale(header []byte) int {
	f, width, _ := full(header)
	f.bytes(2 * width)
	return int(min(max(f.number(4), 1), math.MaxInt32))
}

// edit takes from the edit list where the track starts, which keeps the sound with the picture.
// Cuts are not made: a picture that was trimmed away may be needed to decode the next.
func (t *track) edit(elst []byte, movieRate int) {
	f, width, _ := full(elst)
	for n := f.number(4); n > 0; n-- {
		length, start := f.number(width), f.number(width)
		f.bytes(4)
		if f.short {
			return
		}
		if start >= 0 && start != math.MaxUint32 {
			t.shift -= codec.Duration(start, t.rate)
			return
		}
		t.shift += codec.Duration(length, movieRate)
	}
}

func (t *track) describe(name string, entry []byte) {
	f := &fields{data: entry}
	t.Name = cmp.Or(codecNames[name], fmt.Sprintf("%q", name))
	switch name {
	case "avc1", "avc3":
		f.bytes(videoEntryBytes)
		t.describeH264(&fields{data: find(f.data, "avcC")})
		t.frames = append(t.frames, parseFrame(entry))
	case "hvc1", "hev1", "dvh1", "dvhe":
		f.bytes(videoEntryBytes)
		t.describeH265(&fields{data: find(f.data, "hvcC")})
		t.frames = append(t.frames, parseFrame(entry))
	case "mp4v":
		f.bytes(videoEntryBytes)
		object, _ := parseESDS(find(f.data, "esds"))
		t.Name = cmp.Or(objectNames[object], t.Name)
	case "mp4a", "Opus", "ulaw", "alaw":
		t.describeSound(name, f)
	case "urim":
		f.bytes(8)
		uri, _, _ := full(find(f.data, "uri "))
		if strings.TrimRight(string(uri.data), "\x00") == fmp4.KLVURI {
			t.Track.Codec = media.KLV
		}
	}
}

func (t *track) describeH264(config *fields) {
	config.bytes(4)
	t.Track.Codec, t.lengthBytes = media.H264, int(config.number(1)&3)+1
	sets := readSets(config, config.number(1)&0x1f)
	t.descriptions = append(t.descriptions, append(sets, readSets(config, config.number(1))...))
}

func (t *track) describeH265(config *fields) {
	config.bytes(21)
	t.Track.Codec, t.lengthBytes = media.H265, int(config.number(1)&3)+1
	var sets [][]byte
	for range config.number(1) {
		config.bytes(1)
		sets = append(sets, readSets(config, config.number(2))...)
	}
	t.descriptions = append(t.descriptions, sets)
}

func readSets(f *fields, count int64) (sets [][]byte) {
	for ; count > 0 && !f.short; count-- {
		sets = append(sets, f.bytes(int(f.number(2))))
	}
	return sets
}

func (t *track) describeSound(name string, f *fields) {
	f.bytes(8)
	version := f.number(2)
	f.bytes(6)
	channels := int(f.number(2))
	f.bytes(6)
	rate := int(f.number(4) >> 16)
	f.bytes(map[int64]int{1: 16, 2: 36}[version]) // QuickTime's longer descriptions
	switch {
	case name == "mp4a":
		esds := find(f.data, "esds")
		if esds == nil {
			esds = find(f.data, "wave", "esds")
		}
		object, config := parseESDS(esds)
		var err error
		t.Track, err = codec.AACTrack(config)
		if err != nil {
			t.Name = cmp.Or(objectNames[object], err.Error())
		}
	case channels < 1 || channels > 2 || rate == 0:
		t.Name = fmt.Sprintf("%s with %d channels", name, channels)
	case name == "Opus":
		t.Track = media.Track{Codec: media.Opus, SampleRate: codec.OpusRate, Channels: channels}
	case name == "ulaw":
		t.Track = media.Track{Codec: media.PCMU, SampleRate: rate, Channels: channels}
	default:
		t.Track = media.Track{Codec: media.PCMA, SampleRate: rate, Channels: channels}
	}
}

// parseESDS finds the object type and its configuration (ISO/IEC 14496-1 7.2.6).
func parseESDS(esds []byte) (object int64, config []byte) {
	f, _, _ := full(esds)
	for !f.short {
		tag, size := f.number(1), 0
		for range 4 {
			b := int(f.number(1))
			size = size<<7 | b&0x7f
			if b < 0x80 {
				break
			}
		}
		switch tag {
		case 3:
			flags := f.number(3)
			f.bytes(int(flags >> 7 & 1 * 2))
			if flags&0x40 != 0 {
				f.bytes(int(f.number(1)))
			}
			f.bytes(int(flags >> 5 & 1 * 2))
		case 4:
			object = f.number(1)
			f.bytes(12)
		case 5:
			return object, f.bytes(size)
		default:
			f.bytes(size)
		}
	}
	return object, nil
}
