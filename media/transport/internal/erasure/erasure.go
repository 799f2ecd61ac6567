// Package erasure is a systematic Reed-Solomon code over GF(256) whose parity can be made one row at
// a time, long after the block was sent. Any k of a block's k symbols and its parity rows restore
// it. Symbols may differ in length; shorter ones count as padded with zeros.
package erasure

import "github.com/klauspost/reedsolomon"

const (
	// MaxSymbols is the size of the largest block.
	MaxSymbols = 64
	// Rows is the number of different parity rows that a block has.
	Rows = 256 - MaxSymbols
)

var field reedsolomon.LowLevel

// coefficient is an element of a Cauchy matrix, every square part of which can be inverted.
func coefficient(row, symbol int) byte {
	return reedsolomon.Inv(byte(MaxSymbols+row) ^ byte(symbol))
}

// Add adds the symbol at the given position in its block to a parity row, which starts as zeros
// and must be at least as long. Adding a symbol again takes it out.
func Add(parity []byte, row int, symbol []byte, position int) {
	field.GalMulSliceXor(coefficient(row, position), symbol, parity)
}

// Solver restores lost symbols. The zero value is ready, and is not safe for concurrent use.
type Solver struct {
	matrix [MaxSymbols][MaxSymbols]byte
}

// Solve takes parity rows of one length, from which every symbol that arrived has been taken out,
// and turns parity[i] into the symbol at position lost[i]. The three lists are equally long, and
// neither rows nor lost repeats a number.
func (s *Solver) Solve(parity [][]byte, rows, lost []int) {
	n := len(lost)
	for i, row := range rows {
		for j, position := range lost {
			s.matrix[i][j] = coefficient(row, position)
		}
	}
	// Gauss-Jordan elimination. No leading minor of a Cauchy matrix is zero, so it needs no pivoting.
	for i := range n {
		pivot := s.matrix[i][:n]
		scale := reedsolomon.Inv(pivot[i])
		field.GalMulSlice(scale, pivot, pivot)
		field.GalMulSlice(scale, parity[i], parity[i])
		for j := range n {
			if factor := s.matrix[j][i]; j != i {
				field.GalMulSliceXor(factor, pivot, s.matrix[j][:n])
				field.GalMulSliceXor(factor, parity[i], parity[j])
			}
		}
	}
}
