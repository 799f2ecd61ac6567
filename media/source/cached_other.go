//go:build !linux || android

package source

import (
	"io"
	"os"
)

// cachedFirst has no quick way here. Older Android kills a process that calls preadv2.
func cachedFirst(f *os.File) io.ReaderAt { return f }
