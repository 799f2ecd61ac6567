//go:build !android

package source

import (
	"io"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// cachedFirst reads what the page cache holds without telling the scheduler, which would wake its
// monitor thread for every picture. Anything that might wait for the disk is read in the usual way.
func cachedFirst(f *os.File) io.ReaderAt { return cached{f} }

type cached struct{ file *os.File }

func (c cached) ReadAt(p []byte, offset int64) (int, error) {
	n := 0
	if conn, err := c.file.SyscallConn(); err == nil && len(p) > 0 && offset >= 0 {
		_ = conn.Control(func(fd uintptr) {
			vector := unix.Iovec{Base: &p[0]}
			vector.SetLen(len(p))
			// A 64-bit kernel ignores the offset's high half.
			got, _, errno := unix.RawSyscall6(unix.SYS_PREADV2, fd, uintptr(unsafe.Pointer(&vector)), 1,
				uintptr(offset), uintptr(offset>>32), unix.RWF_NOWAIT)
			if errno == 0 {
				n = int(got)
			}
		})
	}
	if n > 0 && n == len(p) {
		return n, nil
	}
	rest, err := c.file.ReadAt(p[n:], offset+int64(n))
	return n + rest, err
}
