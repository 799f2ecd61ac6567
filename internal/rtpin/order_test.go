package rtpin

import (
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
)

func TestPacketsThatWaitSurviveTheReuseOfTheirMemory(t *testing.T) {
	order, packet := Reorderer{Patience: time.Second}, &rtp.Packet{Payload: []byte{0}}
	var got []byte
	for _, number := range []byte{1, 2, 5, 4, 2, 3, 6} {
		packet.SequenceNumber, packet.Payload[0] = uint16(number), number
		for _, p := range order.Push(packet, time.Time{}) {
			got = append(got, p.Payload...)
		}
	}
	if !slices.Equal(got, []byte{1, 2, 3, 4, 5, 6}) {
		t.Error(got)
	}
}
