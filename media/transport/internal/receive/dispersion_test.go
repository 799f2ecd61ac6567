package receive

import (
	"testing"
	"time"

	"sidecast/internal/udp"
)

const spacing = 2 * time.Millisecond

// train has count full datagrams arrive, the first at start. Only index 0 is not marked as following another.
func (d *dispersion) train(start, gap time.Duration, first, count int64) {
	for i := range count {
		d.note(start+time.Duration(i)*gap, trainPlace{index: first + i}, first+i > 0, udp.MaxPayload)
	}
}

func TestTheWaitForAFirstPacketIsNotAGap(t *testing.T) {
	var d dispersion
	d.train(150*time.Millisecond, spacing, 1, 5) // packet 0 was lost
	if usual, _ := d.costs(); usual != spacing {
		t.Errorf("the cost is %v; want %v", usual, spacing)
	}
}

func TestOneOddTrainOfASlowVideoDoesNotSetItsCost(t *testing.T) {
	var d dispersion
	for i, gap := range []time.Duration{spacing, spacing, spacing, spacing / 10} {
		d.train(time.Duration(i)*time.Second, gap, 0, 4)
		d.endTrain(time.Duration(i) * time.Second)
	}
	if usual, _ := d.costs(); usual != spacing {
		t.Errorf("the cost is %v; want %v", usual, spacing)
	}
}
