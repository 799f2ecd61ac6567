package rawread

import (
	"bytes"
	"io"
	"os"
	"testing"
	"time"
)

func pipe(t *testing.T) (r, w *os.File) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close(); w.Close() })
	return r, w
}

func TestAPipeIsReadToItsEnd(t *testing.T) {
	r, w := pipe(t)
	want := bytes.Repeat([]byte("picture"), 100_000) // more than a pipe holds
	go func() {
		_, _ = w.Write(want)
		w.Close()
	}()
	if got, err := io.ReadAll(From(r)); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes and %v; want %d", len(got), err, len(want))
	}
}

func TestClosingEndsARead(t *testing.T) {
	r, _ := pipe(t)
	reader := From(r)
	time.AfterFunc(time.Millisecond, func() { r.Close() })
	if _, err := reader.Read(make([]byte, 1)); err == nil {
		t.Error("an empty pipe yielded a byte")
	}
}
