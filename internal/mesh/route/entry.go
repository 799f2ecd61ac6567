package route

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"sidecast/internal/reach"
	"sidecast/internal/team"
)

const (
	// MaxHops is the length of the longest route.
	MaxHops = 8
	// EntryBytes is the size of an entry in an update.
	EntryBytes = 4 + 2 + 2 + 1 + 1 + 2 + 1
	// metricUnit is the resolution of a metric in an update. Each cost is a multiple of it.
	metricUnit = 100 * time.Microsecond
	maxMetric  = math.MaxUint16 * metricUnit
)

// Seqno is a destination's sequence number, which only it raises.
type Seqno uint16

// After compares modulo 2¹⁶.
func (s Seqno) After(other Seqno) bool { return int16(s-other) > 0 }

// Entry is what a node says of its route to one destination.
type Entry struct {
	To    reach.ID
	Seqno Seqno
	// Metric is the airtime of a full datagram on all hops, with its repeats.
	Metric time.Duration
	Hops   int
	// Quality is the product of the hops' delivery ratios.
	Quality float64
	// Stamp is as in reach.Route.
	Stamp uint16
	// Last is the member before the destination.
	Last reach.ID
}

// AppendUpdate encodes a node's entries, of which its own is the first.
func AppendUpdate(data []byte, entries []Entry) []byte {
	for _, e := range entries {
		data = binary.BigEndian.AppendUint32(data, uint32(e.To))
		data = binary.BigEndian.AppendUint16(data, uint16(e.Seqno))
		data = binary.BigEndian.AppendUint16(data, uint16(e.Metric/metricUnit))
		data = append(data, byte(e.Hops), byte(math.Round(e.Quality*math.MaxUint8)))
		data = binary.BigEndian.AppendUint16(data, e.Stamp)
		data = append(data, byte(max(0, slices.IndexFunc(entries, func(last Entry) bool { return last.To == e.Last }))))
	}
	return data
}

// ParseUpdate decodes a neighbour's entries.
func ParseUpdate(data []byte, from reach.ID) ([]Entry, bool) {
	count := len(data) / EntryBytes
	if len(data)%EntryBytes != 0 || count == 0 || count > team.MaxMembers {
		return nil, false
	}
	entries := make([]Entry, 0, count)
	for field := range slices.Chunk(data, EntryBytes) {
		last := int(field[12])
		if last >= count {
			return nil, false
		}
		e := Entry{
			To: reach.ID(binary.BigEndian.Uint32(field)), Seqno: Seqno(binary.BigEndian.Uint16(field[4:])),
			Metric: time.Duration(binary.BigEndian.Uint16(field[6:])) * metricUnit, Hops: int(field[8]),
			Quality: float64(field[9]) / math.MaxUint8, Stamp: binary.BigEndian.Uint16(field[10:]),
			Last: reach.ID(binary.BigEndian.Uint32(data[last*EntryBytes:])),
		}
		own := len(entries) == 0
		if own != (e.To == from) || own != (e.Hops == 0) || e.Hops > MaxHops {
			return nil, false
		}
		entries = append(entries, e)
	}
	return entries, true
}
