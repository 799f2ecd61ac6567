// Package pattern writes a moving test pattern as H.264 of a chosen bitrate. Macroblocks are either
// raw samples or skipped, so the size of each picture is known and no encoder is needed.
package pattern

import (
	"bufio"
	"io"
	"math"
	"time"

	"sidecast/internal/codec"
)

// FrameRate is in pictures a second.
const FrameRate = 30

const (
	// blockBytes is the size of one raw macroblock, with its header.
	blockBytes   = 386
	frameNumBits = 16
)

// Spec describes a pattern, in the Constrained Baseline profile, in which no two pictures are alike.
type Spec struct {
	// Bitrate is at least 100 kbit/s. The picture's size follows from it.
	Bitrate           float64
	Length, Keyframes time.Duration
	// KeyframeSize is in average pictures. A keyframe is smaller where keyframes are too frequent for that.
	KeyframeSize float64
}

func picturesIn(d time.Duration) int { return max(1, int(math.Round(d.Seconds()*FrameRate))) }

// interval is the number of pictures from one keyframe to the next.
func (s Spec) interval() int { return min(picturesIn(s.Keyframes), picturesIn(s.Length)) }

// Write writes a pattern as an Annex B stream.
func Write(w io.Writer, spec Spec) error {
	out, e := bufio.NewWriter(w), encoder{Spec: spec}
	for n := range picturesIn(spec.Length) {
		for _, unit := range e.encode(n, n%spec.interval() == 0) {
			// Errors surface when out is flushed.
			_, _ = out.WriteString("\x00\x00\x00\x01")
			_, _ = out.Write(unit)
		}
	}
	return out.Flush()
}

// encoder follows a change to its Bitrate from the next picture, and changes the picture's size at a keyframe.
type encoder struct {
	Spec
	// columns and rows are in macroblocks. next is the one to be repainted next.
	columns, rows, next int
	// keyframeAt is the number of the last keyframe.
	keyframeAt int
	// owed is the macroblocks by which the pictures so far fall short of the bitrate.
	owed float64
}

// average is the macroblocks of an average picture.
func (e *encoder) average() float64 { return e.Bitrate / 8 / FrameRate / blockBytes }

// size gives the picture that the bitrate calls for, in macroblocks.
func (e *encoder) size() (columns, rows int) {
	blocks := e.average() * min(e.KeyframeSize, float64(e.interval()+1)/2)
	rows = max(1, int(math.Sqrt(blocks*9/16)))
	return max(1, int(math.Round(blocks/float64(rows)))), rows
}

// outgrown reports whether repainting the whole picture would not reach the bitrate.
func (e *encoder) outgrown() bool { return e.average() > float64(e.columns*e.rows) }

// encode returns the NAL units of picture n.
func (e *encoder) encode(n int, keyframe bool) [][]byte {
	columns, rows := e.size()
	if keyframe {
		e.columns, e.rows, e.next, e.keyframeAt = columns, rows, e.next%(columns*rows), n
		return [][]byte{e.sequenceParameters().Unit(), pictureParameters().Unit(), e.keyframe(n).Unit()}
	}
	e.owed += max(0, e.average()*float64(e.interval())-float64(columns*rows)) / float64(max(1, e.interval()-1))
	count := max(1, min(int(e.owed), e.columns*e.rows))
	e.owed = min(max(e.owed-float64(count), -1), 1)
	return [][]byte{e.update(n, n-e.keyframeAt, count).Unit()}
}

// sequenceParameters follows H.264 7.3.2.1.1 and E.1.1.
func (e *encoder) sequenceParameters() *codec.BitWriter {
	b := new(codec.BitWriter)
	b.Bytes(0x67, 66, 0xC0, 51)         // profile, constraints, level
	b.Unsigned(0, frameNumBits-4, 2, 1) // ID, frame_num's width, order as decoded, one reference
	b.Bits(1, 0)                        // no gaps
	b.Unsigned(e.columns-1, e.rows-1)
	b.Bits(4, 0b1101)  // frames only, direct inference, no cropping, VUI
	b.Bits(5, 0b00001) // of which only the timing
	b.Bits(32, 1)
	b.Bits(32, 2*FrameRate)
	b.Bits(5, 0b10000) // at a fixed rate
	return b
}

// pictureParameters follows H.264 7.3.2.2.
func pictureParameters() *codec.BitWriter {
	b := new(codec.BitWriter)
	b.Bytes(0x68)
	b.Unsigned(0, 0)    // IDs
	b.Bits(2, 0)        // CAVLC, no field order
	b.Unsigned(0, 0, 0) // one slice group, one reference in each list
	b.Bits(3, 0)        // no weights
	b.Unsigned(0, 0, 0) // default quantisers
	b.Bits(3, 0b100)    // slices control the deblocking filter
	return b
}

func (e *encoder) keyframe(n int) *codec.BitWriter {
	b := new(codec.BitWriter)
	b.Bytes(0x65)
	b.Unsigned(0, 7, 0) // from the first macroblock, an I slice, parameter set 0
	b.Bits(frameNumBits, 0)
	b.Unsigned(n % (1 << 16)) // idr_pic_id
	b.Bits(2, 0)              // ordinary reference marking
	b.Unsigned(0, 1)          // same quantiser, no deblocking
	for block := range e.columns * e.rows {
		b.Unsigned(25) // I_PCM
		e.paint(b, block, n)
	}
	return b
}

// update repaints count macroblocks, going on from where the last update stopped.
func (e *encoder) update(n, frameNum, count int) *codec.BitWriter {
	b := new(codec.BitWriter)
	b.Bytes(0x41)
	b.Unsigned(0, 5, 0) // a P slice
	b.Bits(frameNumBits, frameNum)
	b.Bits(3, 0) // default references and marking
	b.Unsigned(0, 1)
	blocks, skipped := e.columns*e.rows, 0
	for block := range blocks {
		if (block-e.next+blocks)%blocks >= count {
			skipped++
			continue
		}
		b.Unsigned(skipped, 30) // I_PCM in a P slice
		e.paint(b, block, n)
		skipped = 0
	}
	if skipped > 0 {
		b.Unsigned(skipped)
	}
	e.next = (e.next + count) % blocks
	return b
}

// paint writes a macroblock of picture n: drifting diagonal stripes in slowly turning colours, with
// the low 16 bits of n along the top.
func (e *encoder) paint(b *codec.BitWriter, block, n int) {
	left, top := block%e.columns*16, block/e.columns*16
	for y := range 16 {
		for x := range 16 {
			luma := 64 + (left+x+top+y+2*n)%128
			if y == 0 {
				luma += 8 * (n >> x & 1)
			}
			b.Bytes(byte(luma))
		}
	}
	sin, cos := math.Sincos(float64(n)/40 + float64(left)/200)
	for _, chroma := range []float64{sin, cos} {
		for range 64 {
			b.Bytes(byte(128 + 48*chroma))
		}
	}
}
