package wire

import (
	"encoding/binary"
	"math"
	"time"

	"sidecast/internal/udp"
)

const (
	statusSubtype = 1
	reportSubtype = 2

	// MaxRuns bounds the runs in one report, so that it fits a datagram.
	MaxRuns = 96
	// MaxRun is the length of the longest run.
	MaxRun = 64

	// probeSize fills a datagram, once SRTCP has added its tag and index.
	probeSize = udp.MaxPayload - tagSize - 4
)

// ID identifies a receiver. It is random; the high half is the receiver's SSRC.
type ID uint64

// Status is what a sender says about its transmission, several times a second.
type Status struct {
	// Index is the SRTCP index, which rises with each message.
	Index uint32
	// Ended means that Head will not move again, and Confirm that the sender waits to hear that this
	// receiver has everything.
	Ended, Confirm bool
	// Limited means that the link is slower than the video, and the sender wants reports more often.
	Limited bool
	Clock   time.Duration
	// Head is the index of the next packet to be sent. All blocks before Closed have been sent with
	// their parity. Oldest is the first packet that can still be sent again, and Entry the first
	// packet of the latest entry point.
	Head, Closed, Oldest, Entry int64
	// Multicast counts the datagrams sent to the group before this one.
	Multicast int64
	Receivers int64

	// To is set in a status for one receiver. Unicast then counts the datagrams sent to it alone, Join
	// is where it should start, and Echo is the Clock of the report that is being answered, or zero.
	To      ID
	Unicast int64
	Join    int64
	Echo    time.Duration

	Direction
}

// Run is one entry of a NACK: a range of packets that a receiver lacks.
type Run struct {
	First int64
	Count int
	// Late packets are wanted for catching up. For the others any parity of their block will do.
	Late bool
}

// Report is what a receiver tells the sender.
type Report struct {
	From  ID
	Index uint32
	// Reply asks for a status at once, and Unicast for a copy of the group's video.
	Reply, Unicast bool
	// Complete means that the sender has ended and nothing is wanted; Leaving, that the receiver is gone.
	Complete, Leaving bool
	// Stalled means that the receiver has long been unable to catch up.
	Stalled bool
	// Clock is the receiver's, and never zero. Echo is the latest Status.Clock plus the time since it
	// was heard, or zero.
	Clock, Echo time.Duration
	// Loss is the share of datagrams lost in the last few seconds, RecentLoss in the last half second,
	// and Residual the share of packets never repaired. Burst is the mean length of a gap.
	Loss, RecentLoss, Residual float64
	Burst                      int64
	// Queue is the delay of a queue that has stood on the link for some time, or zero. Throughput is
	// the bytes a second that arrived meanwhile, or otherwise lately.
	Queue      time.Duration
	Throughput int64
	// Parity is one more than the highest sequence number heard on the repair stream.
	Parity int64
	// Runs are the NACK, in rising order. They leave out one packet of a block for each of its parity rows held.
	Runs []Run

	Measures
}

// fields lists the members of a message in wire order, for reading and for writing.
type fields struct {
	data    []byte
	reading bool
	bad     bool
}

// number is an unsigned LEB128 below 2^56, so that sums of a few cannot overflow.
func (f *fields) number(v *int64) {
	if !f.reading {
		f.data = binary.AppendUvarint(f.data, uint64(max(0, *v)))
		return
	}
	u, n := binary.Uvarint(f.data)
	if n <= 0 || u >= 1<<56 {
		f.bad, *v = true, 0
		return
	}
	*v, f.data = int64(u), f.data[n:]
}

func (f *fields) numbers(list ...*int64) {
	for _, v := range list {
		f.number(v)
	}
}

func (f *fields) flags(list ...*bool) {
	var bits int64
	for i, b := range list {
		if *b {
			bits |= 1 << i
		}
	}
	f.number(&bits)
	for i, b := range list {
		*b = bits>>i&1 != 0
	}
}

func (f *fields) times(list ...*time.Duration) {
	for _, d := range list {
		micros := d.Microseconds()
		f.number(&micros)
		*d = time.Duration(min(micros, 1<<50)) * time.Microsecond
	}
}

func (f *fields) shares(list ...*float64) {
	const whole = 1000
	for _, share := range list {
		parts := int64(math.Round(*share * whole))
		f.number(&parts)
		*share = float64(min(parts, whole)) / whole
	}
}

func (f *fields) id(id *ID) {
	high, low := int64(*id>>32), int64(uint32(*id))
	f.numbers(&high, &low)
	*id = ID(high)<<32 | ID(uint32(low))
}

func (s *Status) fields(f *fields) {
	personal := s.To != 0
	f.flags(&personal, &s.Ended, &s.Confirm, &s.Limited, &s.Directs, &s.Probe, &s.InTrain, &s.EndsTrain, &s.Crowded)
	f.times(&s.Clock)
	f.numbers(&s.Head, &s.Closed, &s.Oldest, &s.Entry, &s.Multicast, &s.Receivers)
	if personal {
		f.id(&s.To)
		f.numbers(&s.Unicast, &s.Join)
		f.times(&s.Echo)
	}
	s.Direction.fields(f)
}

func (r *Report) fields(f *fields) {
	f.flags(&r.Reply, &r.Unicast, &r.Complete, &r.Leaving, &r.Stalled, &r.Follows, &r.MulticastOnly)
	f.id(&r.From)
	f.times(&r.Clock, &r.Echo, &r.Queue)
	f.shares(&r.Loss, &r.RecentLoss, &r.Residual)
	count := int64(len(r.Runs))
	f.numbers(&r.Burst, &r.Throughput, &r.Parity, &count)
	if count > MaxRuns {
		f.bad = true
		return
	}
	var end int64
	for i := range int(count) {
		if f.reading {
			r.Runs = append(r.Runs, Run{})
		}
		run := &r.Runs[i]
		gap, size := run.First-end, int64(run.Count-1)<<1
		if run.Late {
			size |= 1
		}
		f.numbers(&gap, &size)
		*run = Run{First: end + gap, Count: int(size>>1%MaxRun) + 1, Late: size&1 != 0}
		end = run.First + int64(run.Count)
	}
	r.Measures.fields(f)
}

func (f *fields) err() error {
	if f.bad {
		return ErrMalformed
	}
	return nil
}

// SealStatus encrypts a status into buf.
func (c *Codec) SealStatus(buf []byte, s Status) []byte {
	f := fields{data: c.beginControl(statusSubtype, c.ssrc)}
	s.fields(&f)
	if s.Probe {
		f.data = append(f.data, make([]byte, probeSize-len(f.data))...)
	}
	return c.sealControl(buf, f.data)
}

// SealReport encrypts a report into buf.
func (c *Codec) SealReport(buf []byte, r Report) []byte {
	f := fields{data: c.beginControl(reportSubtype, uint32(r.From>>32))}
	r.fields(&f)
	return c.sealControl(buf, f.data)
}

// OpenStatus authenticates and reads a datagram of KindStatus.
func (c *Codec) OpenStatus(s *Status, datagram []byte) error {
	body, index, err := c.openControl(datagram)
	if err != nil {
		return err
	}
	*s = Status{Index: index}
	f := fields{data: body, reading: true}
	s.fields(&f)
	return f.err()
}

// OpenReport authenticates and reads a datagram of KindReport, reusing the memory of r.Runs.
func (c *Codec) OpenReport(r *Report, datagram []byte) error {
	body, index, err := c.openControl(datagram)
	if err != nil {
		return err
	}
	*r = Report{Index: index, Runs: r.Runs[:0]}
	f := fields{data: body, reading: true}
	r.fields(&f)
	return f.err()
}
