package mse

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/codec"
	"sidecast/media"
)

// summary names each record, and gives the codecs of a Type and the first time of a fragment.
func summary(t *testing.T, sound bool, frames []*media.Frame) string {
	hub := media.NewHub([]media.Track{{Codec: media.H264}, {Codec: media.Opus, SampleRate: codec.OpusRate, Channels: 2}})
	stream := hub.Subscribe()
	defer stream.Close()
	for i, frame := range frames {
		frame.PTS = time.Duration(i) * 20 * time.Millisecond
		frame.DTS = frame.PTS
		hub.Write(frame)
	}
	hub.End(nil)
	var out bytes.Buffer
	if err := Write(t.Context(), stream, sound, &out); err != nil {
		t.Fatal(err)
	}
	var names []string
	for out.Len() > 0 {
		head := out.Next(5)
		if body := string(out.Next(int(binary.BigEndian.Uint32(head[1:])))); head[0] == Type {
			names = append(names, strings.Split(body, `"`)[1])
		} else if _, start, timed := strings.Cut(body, "tfdt"); timed {
			names = append(names, fmt.Sprint(binary.BigEndian.Uint64([]byte(start[4:]))))
		} else {
			names = append(names, body[4:8])
		}
	}
	return strings.Join(names, " ")
}

func TestANewFormatGetsANewHeaderOnTheSameTimeline(t *testing.T) {
	sps, _ := hex.DecodeString("6742c01ed900a02ff961000003000100000300320f162e48")
	entry := func(level byte) *media.Frame {
		set := slices.Clone(sps)
		set[3] = level
		return &media.Frame{Entry: true, Units: [][]byte{set, {0x68, 0xcb, 0x83, 0xcb, 0x20}, {0x65, 0x88}}}
	}
	frames := []*media.Frame{
		entry(30), {Track: 1, Units: [][]byte{{0xf8, 0}}}, {Units: [][]byte{{0x41, 0x9a}}}, entry(30), entry(31),
	}
	for sound, want := range map[bool]string{
		false: "avc1.42c01e ftyp 0 3600 5400 avc1.42c01f ftyp 7200",
		true:  "avc1.42c01e,opus ftyp 0 3600 5400 avc1.42c01f,opus ftyp 7200",
	} {
		if got := summary(t, sound, frames); !strings.EqualFold(got, want) {
			t.Errorf("with sound %t got %s, want %s", sound, got, want)
		}
	}
}

func TestSilentSoundIsLeftOutUntilItBegins(t *testing.T) {
	sps, _ := hex.DecodeString("6742c01ed900a02ff961000003000100000300320f162e48")
	frames := []*media.Frame{{Entry: true, Units: [][]byte{sps, {0x68, 0xcb, 0x83, 0xcb, 0x20}, {0x65, 0x88}}}}
	for range 80 {
		frames = append(frames, &media.Frame{Units: [][]byte{{0x41, 0x9a}}})
	}
	frames[60] = &media.Frame{Track: 1, Units: [][]byte{{0xf8, 0}}}
	got := summary(t, true, frames)
	if !strings.HasPrefix(got, "avc1.42c01e ftyp 0 1800 ") || !strings.HasSuffix(got, fmt.Sprint(" ", 59*1800)) {
		t.Error(got)
	}
}
