package source

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"sidecast/internal/codec"
	"sidecast/internal/inline"
	"sidecast/internal/lend"
	"sidecast/internal/must"
	"sidecast/media"
)

func TestACameraReusesOnlyMemoryThatNoViewerHolds(t *testing.T) {
	const passes, lag, gop = 8, 3, 20
	var want []*media.Frame
	for pass := range passes {
		for _, f := range load("bframes.mp4").pictures()[:2*gop] {
			slice := &f.Units[len(f.Units)-1]
			*slice = slices.Concat(*slice, bytes.Repeat([]byte{byte(1 + len(want)%251)}, 9000))
			f.PTS += time.Duration(pass) * 2 * time.Second
			want = append(want, f)
		}
	}
	s, address := port(t, "rtp")
	conn, packets := dial(t, address), packetise(want, 1200)
	sendPicture := func() {
		for marked := false; !marked; packets = packets[1:] {
			must.OrPanic(conn.Write(must.OrPanic(packets[0].Marshal())))
			marked = packets[0].Marker
		}
	}
	for range lag {
		sendPicture()
	}

	// The borrower is done with each picture at once, as a sender is.
	type sighting struct {
		memory *byte
		same   bool
	}
	sightings, count := make(chan sighting, len(want)), 0
	look := func(f *media.Frame) bool {
		same := codec.Fingerprint(media.H264, f) == codec.Fingerprint(media.H264, want[count])
		count++
		sightings <- sighting{&f.Units[len(f.Units)-1][0], same}
		return true
	}
	borrower, ctx := play(t, s), patiently(t)
	go func() {
		lend.Borrow(borrower)
		inline.Offer(borrower, look)
		for f, err := borrower.Next(ctx); err == nil; f, err = borrower.Next(ctx) {
			look(f)
		}
	}()

	var keeper media.Stream
	var kept []*media.Frame
	var memory []*byte
	for i := range len(want) - lag {
		select {
		case seen := <-sightings:
			if !seen.same {
				t.Fatalf("picture %d differs", i)
			}
			memory = append(memory, seen.memory)
		case <-ctx.Done():
			t.Fatalf("picture %d never came", i)
		}
		switch i {
		case 6*gop + gop/2:
			keeper = play(t, s)
		case 8*gop + gop/2:
			kept = take(t, keeper, 2*gop+gop/2)
			keeper.Close()
		}
		sendPicture()
	}
	expectSame(t, media.H264, kept, want[6*gop:][:len(kept)])
	for name, part := range map[string][]*byte{"before": memory[:6*gop], "after": memory[9*gop:]} {
		distinct := map[*byte]bool{}
		for _, place := range part {
			distinct[place] = true
		}
		if len(distinct) == len(part) {
			t.Errorf("no memory was used twice %s the second viewer", name)
		}
	}
}
