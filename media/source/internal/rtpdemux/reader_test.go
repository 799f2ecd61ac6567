package rtpdemux

import (
	"io"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/rtp"
)

func TestSoundIsPlacedByArrivalUntilTheSenderSaysBetter(t *testing.T) {
	const ms = time.Millisecond
	start := time.Now()
	sound := func(n uint32) Arrival {
		return Arrival{
			Track: 1, At: start.Add(300 * ms),
			Packet: &rtp.Packet{Header: rtp.Header{Timestamp: n*8000 - 4000}, Payload: []byte{1}},
		}
	}
	arrivals := []Arrival{
		{At: start, Packet: &rtp.Packet{Header: rtp.Header{Timestamp: 900}}},
		sound(0),
		{Report: Report{Timestamp: 900 + 90000, Time: time.Hour + 1000*ms}},
		{Track: 1, Report: Report{Timestamp: 4000, Time: time.Hour + 1020*ms}},
		sound(1),
		{Track: 1, Report: Report{Timestamp: 4000, Time: 5 * time.Hour}}, // nonsense
		sound(2),
	}
	formats := []Format{Describe(&format.H264{}, true), Describe(&format.G711{SampleRate: 8000, ChannelCount: 1}, false)}
	r := NewReader(formats, func() (a Arrival, _ error) {
		if len(arrivals) == 0 {
			return a, io.EOF
		}
		a, arrivals = arrivals[0], arrivals[1:]
		return a, nil
	})
	var times []time.Duration
	for p, err := r.Read(); err == nil; p, err = r.Read() {
		times = append(times, p.PTS)
	}
	if !slices.Equal(times, []time.Duration{300 * ms, 1020 * ms, 2020 * ms}) {
		t.Error(times)
	}
}
