// Package mediatest makes and reads streams for tests.
package mediatest

import (
	"context"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"sidecast/internal/must"
	"sidecast/media"
)

// Clip imitates the reference clip: 30 pictures a second, with entry points four times the size of the rest.
func Clip(length time.Duration, bitrate, entryEvery int) []*media.Frame {
	random := rand.NewChaCha8([32]byte{})
	var frames []*media.Frame
	for i := range int(length * 30 / time.Second) {
		size := bitrate / 8 / 30 * entryEvery / (entryEvery + 3) * (70 + int(random.Uint64()%61)) / 100
		at := time.Duration(i) * time.Second / 30
		f := &media.Frame{PTS: at, DTS: at, Entry: i%entryEvery == 0}
		if f.Entry {
			size *= 4
			f.Units = [][]byte{{0x67, 1, 2, 3}, {0x68, 4}}
		}
		slice := make([]byte, size)
		_, _ = random.Read(slice)
		slice[0] = 0x41
		f.Units = append(f.Units, slice)
		frames = append(frames, f)
	}
	return frames
}

// OpenGOPs makes the two pictures after each entry point lead it.
func OpenGOPs(frames []*media.Frame) []*media.Frame {
	for i, f := range frames {
		if f.Entry {
			f.PTS += 80 * time.Millisecond
			frames[i+1].Disposable, frames[i+2].Disposable = true, true
		}
	}
	return frames
}

// Drain reads a stream to its end.
func Drain(s media.Stream) (frames []*media.Frame, err error) {
	defer s.Close()
	for {
		f, err := s.Next(context.Background())
		if err != nil {
			return frames, err
		}
		frames = append(frames, f)
	}
}

// Finished is a stream that holds the given frames and then ends.
func Finished(tracks []media.Track, frames []*media.Frame) media.Stream {
	hub := media.NewHub(tracks)
	stream := hub.Subscribe()
	for _, f := range frames {
		hub.Write(f)
	}
	hub.End(nil)
	return stream
}

// Listener opens a free TCP port on loopback, for a server of streams.
func Listener(t testing.TB) *net.TCPListener {
	listener := must.Get(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))(t)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}
