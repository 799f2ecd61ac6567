package codec

import (
	"encoding/hex"
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"testing"
	"time"

	"sidecast/media"
)

// unit builds an H.264 NAL unit from strings of bits and from numbers, which it writes as Exp-Golomb codes.
func unit(header byte, fields ...any) []byte {
	var text string
	for _, field := range fields {
		if n, ok := field.(int); ok {
			field = fmt.Sprintf("%0*b", 2*bits.Len(uint(n+1))-1, n+1)
		}
		text += field.(string)
	}
	built := []byte{header}
	for text += "10000000"; len(text) >= 8; text = text[8:] {
		b, _ := strconv.ParseUint(text[:8], 2, 8)
		built = append(built, byte(b))
	}
	return built
}

const mainProfile = "01001101" + "00000000" + "00011110"

var (
	// Both have four bits of frame number. The first has four of order count too, and allows fields.
	interlacedSPS = unit(0x67, mainProfile, 0, 0, 0, 0, 2, "0", 10, 8, "00", "100")
	// The second has picture order type 1: references count in fours, and others two before them.
	type1SPS = unit(0x67, mainProfile, 0, 0, 1, "1", 4, 0, 1, 7, 2, "0", 10, 8, "1", "100")
	anyPPS   = unit(0x68, 0, 0, "00")
)

const pSlice, bSlice, iSlice = 0, 1, 2

func split(c media.Codec, units ...[]byte) (pictures [][][]byte) {
	s := NewSplitter(c, nil)
	for _, u := range units {
		if au, ok := s.Add(u, Stamp{}); ok {
			pictures = append(pictures, au.Units)
		}
	}
	if au, ok := s.Flush(); ok {
		pictures = append(pictures, au.Units)
	}
	return pictures
}

var splitCases = map[string]struct {
	units [][]byte
	sizes []int
}{
	"two fields make a picture, and a lone one does too": {[][]byte{
		interlacedSPS, anyPPS,
		unit(0x65, 0, iSlice, 0, "0000", "10", 0, "0000"), {9, 0x10}, unit(0x61, 0, pSlice, 0, "0000", "11", "0001"),
		unit(0x61, 0, pSlice, 0, "0001", "10", "0010"),
		unit(0x61, 0, pSlice, 0, "0010", "0", "0100"),
	}, []int{4, 1, 1}},
	"slices in any order, with a PPS and filler among them": {[][]byte{
		interlacedSPS, anyPPS,
		unit(0x65, 40, iSlice, 0, "0000", "0", 0, "0000"),
		anyPPS, {12, 0xff, 0x80}, unit(0x65, 0, iSlice, 0, "0000", "0", 0, "0000"),
		unit(0x61, 40, pSlice, 0, "0001", "0", "0010"), unit(0x61, 0, pSlice, 0, "0001", "0", "0010"), {10},
	}, []int{5, 3}},
	"a still picture repeated byte for byte": {[][]byte{
		interlacedSPS, anyPPS,
		unit(0x65, 0, iSlice, 0, "0000", "0", 0, "0000"), unit(0x65, 0, iSlice, 0, "0000", "0", 0, "0000"),
	}, []int{3, 1}},
}

func TestSplitterFindsPictureBoundaries(t *testing.T) {
	for name, c := range splitCases {
		var sizes []int
		parser := NewParser(media.H264, nil)
		for _, picture := range split(media.H264, c.units...) {
			sizes = append(sizes, len(picture))
			if _, ok := parser.Parse(picture); !ok {
				t.Errorf("%s: picture %d does not parse", name, len(sizes))
			}
		}
		if !slices.Equal(sizes, c.sizes) {
			t.Errorf("%s: pictures of %v units", name, sizes)
		}
	}
}

func TestPictureOrderType1AcrossAWrapOfTheFrameNumber(t *testing.T) {
	parser := NewParser(media.H264, [][]byte{type1SPS, anyPPS})
	expect := func(slice []byte, order int) {
		t.Helper()
		if p, ok := parser.Parse([][]byte{slice}); !ok || p.Order != order || p.Disposable != (order%4 == 2) {
			t.Fatalf("got %+v, want order %d", p, order)
		}
	}
	expect(unit(0x65, 0, iSlice, 0, "0000", 0), 0)
	for n := 1; n < 40; n++ {
		expect(unit(0x61, 0, pSlice, 0, fmt.Sprintf("%04b", n%16)), 4*n)
		expect(unit(0x01, 0, bSlice, 0, fmt.Sprintf("%04b", (n+1)%16)), 4*n-2)
	}
}

func TestEntryPoints(t *testing.T) {
	intra, predicted := unit(0x61, 0, iSlice, 0, "0001"), unit(0x61, 0, pSlice, 0, "0001")
	for name, c := range map[string]struct {
		units [][]byte
		entry bool
	}{
		"recovery point after another message": {[][]byte{{6, 5, 3, 0, 0, 3, 1, 6, 1, 0xc4, 0x80}, predicted}, true},
		"I picture with its SPS":               {[][]byte{type1SPS, intra}, true},
		"I picture alone":                      {[][]byte{intra}, false},
		"P picture with an SPS":                {[][]byte{type1SPS, predicted}, false},
		"I slice in a P picture":               {[][]byte{type1SPS, intra, unit(0x61, 9, pSlice, 0, "0001")}, false},
	} {
		if p, ok := NewParser(media.H264, [][]byte{type1SPS, anyPPS}).Parse(c.units); !ok || p.Entry != c.entry {
			t.Errorf("%s: %+v", name, p)
		}
	}
}

func TestOrientationReadsBack(t *testing.T) {
	for _, c := range []media.Codec{media.H264, media.H265} {
		for _, turn := range []int{90, 180, 270} {
			if got := Rotation(c, [][]byte{OrientationSEI(c, turn)}); got != turn {
				t.Errorf("%s: %d reads as %d", c, turn, got)
			}
		}
	}
}

func TestCodecStrings(t *testing.T) {
	h265SPS, _ := hex.DecodeString("420101016000000300900000030000030078a003c08010e58dae4932f4dc04040402")
	for want, got := range map[string]string{
		"avc1.4d001e":      String(media.Track{Codec: media.H264}, [][]byte{type1SPS}),
		"hvc1.1.6.L120.90": String(media.Track{Codec: media.H265}, [][]byte{h265SPS}),
		"mp4a.40.2":        String(media.Track{Codec: media.AAC, Config: []byte{0x12, 0x10}}, nil),
		"":                 String(media.Track{Codec: media.PCMU}, nil),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestFingerprintCoversSlicesAlone(t *testing.T) {
	of := func(units ...[]byte) [32]byte { return Fingerprint(media.H264, &media.Frame{Units: units}) }
	slice := []byte{0x65, 1}
	if of(type1SPS, anyPPS, slice) != of(slice) || of(slice, slice) == of(slices.Concat(slice, slice)) {
		t.Error("wrong units are covered")
	}
}

func TestTicksSurviveARoundTripForYears(t *testing.T) {
	for _, ticks := range []int64{1, -3001, 90000*int64(10*365*24*time.Hour/time.Second) + 7} {
		if got := Ticks(Duration(ticks, 90000), 90000); got != ticks {
			t.Errorf("%d became %d", ticks, got)
		}
	}
}

func FuzzParser(f *testing.F) {
	for _, c := range splitCases {
		var stream []byte
		for _, u := range c.units {
			stream = slices.Concat(stream, StartCode, u)
		}
		f.Add(stream)
	}
	f.Add(slices.Concat(type1SPS, StartCode, anyPPS, StartCode, unit(0x65, 0, iSlice, 0, "0000", 0)))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, c := range []media.Codec{media.H264, media.H265} {
			parser := NewParser(c, nil)
			for _, units := range split(c, SplitAnnexB(data)...) {
				if p, ok := parser.Parse(units); ok && p.Entry && String(media.Track{Codec: c}, p.Units) == "" {
					t.Fatal("an entry point has no usable SPS")
				}
				Rotation(c, units)
			}
		}
	})
}
