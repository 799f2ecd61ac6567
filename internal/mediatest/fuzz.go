package mediatest

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
)

// Small entry points, each a parameter set or three and the start of a slice. The H.264 one has a
// recovery point and no IDR.
var entryPoints = map[bool]string{
	false: "\x67\x64\x00\x0a\xac\xb4\x23\xd8\x08\x80\x00\x00\x03\x00\x80\x00\x00\x1e\x47\x89\x13\x50\x00\x00\x01" +
		"\x68\xef\x02\x92\xc8\xb0\x00\x00\x01" +
		"\x06\x06\x01\x71\x80\x00\x00\x01" +
		"\x41\x9a\x86\x21\x7f\xfd\xfc\x28",
	true: "\x40\x01\x0c\x01\xff\xff\x01\x60\x00\x00\x03\x00\x90\x00\x00\x03\x00\x00\x03\x00\x1e\x95\x94\x09\x00\x00\x01" +
		"\x42\x01\x01\x01\x60\x00\x00\x03\x00\x90\x00\x00\x03\x00\x00\x03\x00\x1e\xa0\x20\x83\x16\x59" +
		"\x59\x6e\x4c\xaf\x01\x68\x08\x00\x00\x03\x00\x08\x00\x00\x03\x00\xf0\x40\x00\x00\x01" +
		"\x44\x01\xc1\x73\xd0\x89\x00\x00\x01" +
		"\x28\x01\xaf\x04\x18\xda\x59\x2e",
}

// FuzzStreams hands use the streams that another member could deliver, which no source has checked:
// any tracks that an SDP may describe, and any units that media.Frame allows, at any times.
func FuzzStreams(f *testing.F, use func(t *testing.T, open func() media.Stream)) {
	sounds := []media.Codec{media.AAC, media.Opus, media.PCMU, media.PCMA, media.KLV}
	for sound := range uint8(len(sounds)) {
		for h265, entry := range entryPoints {
			f.Add(h265, sound, uint16(8000), uint8(1), []byte{0x15, 0x88}, []byte(entry),
				[]byte("\x00\x09\x02ab\x01\x01\x00\x02\x01\x01c\x04\x7f\x01d"))
		}
	}
	f.Fuzz(func(t *testing.T, h265 bool, sound uint8, rate uint16, channels uint8, config, entry, script []byte) {
		tracks := []media.Track{
			{Codec: media.H264},
			{
				Codec: sounds[int(sound)%len(sounds)], SampleRate: int(rate), Channels: int(channels),
				Config: config[:min(len(config), 64)],
			},
		}
		if h265 {
			tracks[0].Codec = media.H265
		}
		first := &media.Frame{Entry: true, Units: bytes.Split(entry, codec.StartCode)}
		frames, at := []*media.Frame{first}, time.Duration(0)
		for len(script) >= 3 {
			flags, step, size := script[0], time.Duration(int8(script[1])), min(int(script[2]), len(script)-3)
			at += step << (flags >> 5 * 8)
			frame := &media.Frame{
				Track: int(flags & 1), Entry: flags&2 != 0, DTS: at, PTS: at + step, Units: [][]byte{script[3 : 3+size]},
			}
			if flags&4 != 0 {
				frame.Units = append(frame.Units, first.Units...)
			}
			frames, script = append(frames, frame), script[3+size:]
		}
		header := map[bool]int{false: 1, true: 2}[h265]
		for _, frame := range frames {
			for i, unit := range frame.Units {
				frame.Units[i] = slices.Concat(unit, make([]byte, max(header-len(unit), 0)))
			}
		}
		use(t, func() media.Stream { return Finished(tracks, frames) })
	})
}
