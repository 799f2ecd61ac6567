package media_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/inline"
	"sidecast/internal/mediatest"
	"sidecast/media"
)

func TestHubStartsEachStreamAtAnEntryPoint(t *testing.T) {
	frames := mediatest.Clip(time.Second, 1e5, 10)[5:]
	hub := media.NewHub([]media.Track{{Codec: media.H264}})
	early := hub.Subscribe()
	for _, f := range frames {
		hub.Write(f)
	}
	late, failure := hub.Subscribe(), errors.New("the camera fell off")
	hub.End(failure)
	hub.Write(frames[5])
	for stream, want := range map[media.Stream][]*media.Frame{early: frames[5:], late: frames[15:]} {
		if got, err := mediatest.Drain(stream); !slices.Equal(got, want) || !errors.Is(err, failure) {
			t.Errorf("got %d frames and %v; want %d and the failure", len(got), err, len(want))
		}
	}
}

func TestHubDropsLeadingPicturesOnlyWhereAStreamComesIn(t *testing.T) {
	frames := mediatest.OpenGOPs(mediatest.Clip(time.Second, 1e5, 10))
	hub, streams := media.NewHub([]media.Track{{Codec: media.H264}}), map[int]media.Stream{}
	for i, f := range frames {
		if i == 0 || i == 5 || i == 15 {
			streams[i] = hub.Subscribe()
		}
		hub.Write(f)
	}
	hub.End(nil)
	for at, want := range map[int][]*media.Frame{0: frames, 5: frames, 15: slices.Concat(frames[10:11], frames[13:])} {
		if got, _ := mediatest.Drain(streams[at]); !slices.Equal(got, want) {
			t.Errorf("from picture %d on, got %d; want %d", at, len(got), len(want))
		}
	}
}

func TestHubBoundsWhatItHolds(t *testing.T) {
	for name, c := range map[string]struct{ size, count int }{
		"bytes":  {1 << 20, media.MaxQueueBytes>>20 + 1},
		"frames": {1, media.MaxQueueFrames + 1},
	} {
		t.Run(name, func(t *testing.T) {
			hub, units := media.NewHub([]media.Track{{Codec: media.H264}}), [][]byte{make([]byte, c.size)}
			slow := hub.Subscribe()
			for i := range c.count + 2 {
				hub.Write(&media.Frame{Entry: i == 0, Units: units})
			}
			late, entry := hub.Subscribe(), &media.Frame{Entry: true, Units: units}
			if queued := media.Queued(late); queued > 0 {
				t.Errorf("the cache holds %d frames", queued)
			}
			hub.Write(entry)
			hub.End(nil)
			for _, stream := range []media.Stream{slow, late} {
				got, err := mediatest.Drain(stream)
				if !slices.Equal(got, []*media.Frame{entry}) || !errors.Is(err, io.EOF) {
					t.Errorf("got %d frames and %v; want only the next entry point", len(got), err)
				}
			}
		})
	}
}

func TestHubStreamStopsWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stream := media.NewHub([]media.Track{{Codec: media.H264}}).Subscribe()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := stream.Next(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("after the deadline: %v", err)
		}
		time.AfterFunc(time.Second, stream.Close)
		if _, err := stream.Next(t.Context()); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("after Close: %v", err)
		}
	})
}

func TestHubHandsFramesOverInlineOnlyWhileTheReaderWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		frames := mediatest.Clip(time.Second, 1e5, 30)[:7]
		hub := media.NewHub([]media.Track{{Codec: media.H264}})
		stream := hub.Subscribe()
		var handled, read []*media.Frame
		inline.Offer(stream, func(f *media.Frame) bool {
			if f != frames[3] {
				handled = append(handled, f)
			}
			return f != frames[3]
		})
		ctx, cancel := context.WithCancel(t.Context())
		hub.Write(frames[0]) // before the reader waits
		go func() {
			for f, err := stream.Next(ctx); err == nil; f, err = stream.Next(ctx) {
				read = append(read, f)
				time.Sleep(time.Second)
			}
		}()
		time.Sleep(time.Minute)
		for _, f := range frames[1:5] { // the last of them must not overtake the one that is refused
			hub.Write(f)
		}
		time.Sleep(time.Minute)
		hub.Write(frames[5])
		cancel()
		synctest.Wait()
		hub.Write(frames[6]) // after the reader has given up
		if want := []*media.Frame{frames[1], frames[2], frames[5]}; !slices.Equal(handled, want) {
			t.Errorf("the handler took %v; want %v", handled, want)
		}
		if want := []*media.Frame{frames[0], frames[3], frames[4]}; !slices.Equal(read, want) {
			t.Errorf("the reader got %v; want %v", read, want)
		}
	})
}
