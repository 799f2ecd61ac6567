package erasure

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestAnyRowsRestoreAnySymbols(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	var solver Solver
	for range 200 {
		symbols := make([][]byte, 1+random.IntN(MaxSymbols))
		for i := range symbols {
			symbols[i] = make([]byte, 1+random.IntN(300))
			_, _ = source.Read(symbols[i])
		}
		order := random.Perm(len(symbols))
		n := 1 + random.IntN(len(symbols))
		lost, rows := order[:n], random.Perm(Rows)[:n]
		parity := make([][]byte, n)
		for i, row := range rows {
			parity[i] = make([]byte, 300)
			for position, symbol := range symbols {
				Add(parity[i], row, symbol, position)
			}
			for _, position := range order[n:] {
				Add(parity[i], row, symbols[position], position)
			}
		}
		solver.Solve(parity, rows, lost)
		for i, position := range lost {
			if want := append(symbols[position], make([]byte, 300)...)[:300]; !bytes.Equal(parity[i], want) {
				t.Fatalf("symbol %d of %d differs, with %d lost", position, len(symbols), n)
			}
		}
	}
}
