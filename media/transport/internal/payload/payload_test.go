package payload

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

func split(f Format, units [][]byte, room, reserve int) (payloads [][]byte) {
	for s := Split(f, units, room); !s.Done(); reserve = 0 {
		payloads = append(payloads, s.Next(nil, reserve))
	}
	return payloads
}

func equal(a, b [][]byte) bool { return slices.EqualFunc(a, b, bytes.Equal) }

// The payloads are written out from the RFCs' figures, for a room of 10 bytes.
var samples = []struct {
	name            string
	format          Format
	units, payloads [][]byte
}{
	{"single", H264, [][]byte{{0x65, 1, 2}}, [][]byte{{0x65, 1, 2}}},
	{"STAP-A", H264, [][]byte{{0x06, 1}, {0x68, 2}}, [][]byte{{0x78, 0, 2, 0x06, 1, 0, 2, 0x68, 2}}},
	{"FU-A", H264, [][]byte{{0x65, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10}},
		[][]byte{{0x7c, 0x85, 1, 2, 3, 4, 5}, {0x7c, 0x45, 6, 7, 8, 9, 10}}},
	{"a unit that looks like FU-A", H264, [][]byte{{0x1c, 1}}, [][]byte{{0x18, 0, 2, 0x1c, 1}}},
	{"AP", H265, [][]byte{{0x40, 2}, {0x42, 1}}, [][]byte{{0x60, 1, 0, 2, 0x40, 2, 0, 2, 0x42, 1}}},
	{"FU", H265, [][]byte{{0x26, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9}},
		[][]byte{{0x62, 1, 0x93, 1, 2, 3, 4, 5}, {0x62, 1, 0x53, 6, 7, 8, 9}}},
	{"AAC", AAC, [][]byte{{1, 2, 3, 4, 5, 6, 7, 8}}, [][]byte{{0, 16, 0, 64, 1, 2, 3, 4}, {0, 16, 0, 64, 5, 6, 7, 8}}},
	{"Opus", Opus, [][]byte{{1, 2, 3}}, [][]byte{{1, 2, 3}}},
}

func TestFormats(t *testing.T) {
	for _, c := range samples {
		if got := split(c.format, c.units, 10, 0); !equal(got, c.payloads) {
			t.Errorf("%s: split into %x", c.name, got)
		}
		if got, err := Join(c.format, c.payloads); err != nil || !equal(got, c.units) {
			t.Errorf("%s: joined into %x, %v", c.name, got, err)
		}
	}
}

func TestAnIncompleteUnitIsRefused(t *testing.T) {
	start, end := []byte{0x7c, 0x85, 1}, []byte{0x7c, 0x45, 2}
	for _, payloads := range [][][]byte{
		{start}, {end}, {start, start, end}, {start, {0x41}, end}, {{0x7c}}, {{}}, {{0x78}}, {{0x78, 0}}, {{0x78, 0, 2, 1}},
	} {
		if units, err := Join(H264, payloads); err == nil {
			t.Errorf("%x joined into %x", payloads, units)
		}
	}
}

func TestAnyUnitsSurvive(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	const room, reserve = 100, 24
	for range 3000 {
		format, units := Format(random.IntN(int(Samples)+1)), make([][]byte, 1)
		if format.hasUnits() {
			units = make([][]byte, 1+random.IntN(6))
		}
		for i := range units {
			units[i] = make([]byte, random.IntN([]int{4, 110, 500}[random.IntN(3)]))
			_, _ = source.Read(units[i])
		}
		payloads := split(format, units, room, reserve)
		if len(payloads[0]) > room-reserve || slices.ContainsFunc(payloads, func(p []byte) bool { return len(p) > room }) {
			t.Fatalf("format %d: a payload of %x is too long", format, units)
		}
		if got, err := Join(format, payloads); err != nil || !equal(got, units) {
			t.Fatalf("format %d: %x came back as %x, %v", format, units, got, err)
		}
	}
}

func FuzzJoin(f *testing.F) {
	separator := []byte("||")
	for _, c := range samples {
		f.Add(uint8(c.format), bytes.Join(c.payloads, separator))
	}
	f.Fuzz(func(t *testing.T, number uint8, data []byte) {
		format := Format(number) % (Samples + 1)
		units, err := Join(format, bytes.Split(data, separator))
		if err != nil {
			return
		}
		if again, err := Join(format, split(format, units, 100, 24)); err != nil || !equal(again, units) {
			t.Errorf("%x came back as %x, %v", units, again, err)
		}
	})
}
