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

// Write writes an Annex B stream in the Constrained Baseline profile, in which no two pictures are
// alike. The picture's size follows from the bitrate, which is at least 100 kbit/s. A keyframe is as
// large as keyframeSize average pictures, or smaller where keyframes are too frequent for that.
func Write(w io.Writer, bitsPerSecond float64, length, keyframes time.Duration, keyframeSize float64) error {
	pictures := func(d time.Duration) int { return max(1, int(math.Round(d.Seconds()*FrameRate))) }
	total, interval := pictures(length), min(pictures(keyframes), pictures(length))
	average := bitsPerSecond / 8 / FrameRate / blockBytes
	blocks := average * min(keyframeSize, float64(interval+1)/2)
	e := encoder{rows: max(1, int(math.Sqrt(blocks*9/16)))}
	e.columns = max(1, int(math.Round(blocks/float64(e.rows))))
	blocks = float64(e.rows * e.columns)
	between := max(0, average*float64(interval)-blocks) / float64(max(1, interval-1))

	out := bufio.NewWriter(w)
	owed := 0.0
	for n := range total {
		if n%interval == 0 {
			writeUnit(out, e.sequenceParameters())
			writeUnit(out, pictureParameters())
			writeUnit(out, e.keyframe(n, n/interval))
			continue
		}
		owed += between
		count := max(1, min(int(owed), int(blocks)))
		owed -= float64(count)
		writeUnit(out, e.update(n, n%interval, count))
	}
	return out.Flush()
}

// writeUnit leaves errors to surface when out is flushed.
func writeUnit(out *bufio.Writer, b *codec.BitWriter) {
	_, _ = out.WriteString("\x00\x00\x00\x01")
	_, _ = out.Write(b.Unit())
}

type encoder struct {
	// columns and rows are in macroblocks. next is the one to be repainted next.
	columns, rows, next int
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

func (e *encoder) keyframe(n, id int) *codec.BitWriter {
	b := new(codec.BitWriter)
	b.Bytes(0x65)
	b.Unsigned(0, 7, 0) // from the first macroblock, an I slice, parameter set 0
	b.Bits(frameNumBits, 0)
	b.Unsigned(id % (1 << 16))
	b.Bits(2, 0)     // ordinary reference marking
	b.Unsigned(0, 1) // same quantiser, no deblocking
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
