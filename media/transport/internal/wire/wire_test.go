package wire

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"sidecast/internal/udp"
)

const ssrc = 0x5ca57000

var (
	key     = Key([]byte("a key of sixteen and a salt."))
	headers = []Header{
		{PayloadType: 96, Timestamp: 90000, Sequence: 0x30001, Flags: First | Entry, Block: 1 << 33, Position: 5,
			Stamp: 9, PTS: time.Second, DTS: -1, Pictures: 7, References: 6},
		{Stream: 2, PayloadType: 102, Marker: true, Flags: Last | Closes, Position: 63},
		{Stream: RepairStream, PayloadType: RepairPayloadType, Sequence: 2, Block: 64, Position: 191, Count: 64},
	}
	status = Status{
		Index: 1, Ended: true, Limited: true, Clock: time.Minute, Head: 900, Closed: 890, Oldest: 300, Entry: 400,
		Multicast: 1000, Receivers: 8, To: 0x5c00000100000002, Unicast: 3, Join: 400, Echo: time.Second,
	}
	report = Report{
		From: 0x5c00000100000002, Index: 1, Reply: true, Stalled: true, Clock: time.Second, Echo: time.Minute,
		Loss: 0.2, RecentLoss: 0.25, Residual: 0.001, Burst: 2, Queue: 80 * time.Millisecond, Throughput: 250000, Parity: 77,
		Runs: []Run{{First: 400, Count: MaxRun, Late: true}, {First: 880, Count: 1}},
	}
)

func sealed(h Header) []byte {
	c, p := NewCodec(key, ssrc, 0), NewPacket()
	p.SetPayloadSize(len(append(p.Begin(h), "payload"...)))
	c.Finish(p)
	return c.Seal(nil, p)
}

// These datagrams are version 1 of the format. Every later release must read them.
var fixtures = map[string]string{
	"packet": "9060000100015f905ca57000bede00091a05050902000000000000032f000000003b9aca00" +
		"ffffffffffffffff350000000700068a460a4b8a1264e48f5cf830695114bd48bbd14fd1223c",
	"status": "81cc00095ca57000b29678d57be219959bf18958440c28520e7b48173a3b500f" +
		"0b7b122a14659c0c1ce7e527d97841bec9935b84fa128a7e80000001",
	"report": "82cc000b5c000001130a34fa92fef0c221c4c3921e01bf1cda7df0498051a288b1709de0" +
		"e7484277ff9e3174477833c99b674f50be89732be9b45303369413d080000001",
}

func TestFixtures(t *testing.T) {
	for name, datagram := range map[string][]byte{
		"packet": sealed(headers[0]),
		"status": NewCodec(key, ssrc, 0).SealStatus(nil, status),
		"report": NewCodec(key, ssrc, 0).SealReport(nil, report),
	} {
		if got := hex.EncodeToString(datagram); got != fixtures[name] {
			t.Errorf("the %s is now %s", name, got)
		}
	}
}

func TestPacketsRoundTripAndAreAuthenticated(t *testing.T) {
	c, p := NewCodec(key, ssrc, 0), NewPacket()
	for _, want := range headers {
		d := sealed(want)
		if err := c.Open(p, d); err != nil || Classify(d, ssrc) != KindPacket || p.Header != want ||
			string(p.Payload()) != "payload" || p.Size() != len(d) {
			t.Errorf("got %+v, %v; want %+v", p.Header, err, want)
		}
		restored := NewPacket()
		if c.Restore(restored, append(bytes.Clone(p.Symbol()), 0, 0)) != nil || restored.Header != want {
			t.Errorf("restored %+v; want %+v", restored.Header, want)
		}
		for i := range d {
			forged := bytes.Clone(d)
			forged[i] ^= 1
			if c.Open(p, forged) == nil {
				t.Errorf("a change to octet %d passed", i)
			}
		}
	}
}

func TestControlRoundTrips(t *testing.T) {
	c := NewCodec(key, ssrc, 0)
	var s Status
	d := NewCodec(key, ssrc, 0).SealStatus(nil, status)
	if Classify(d, ssrc) != KindStatus || c.OpenStatus(&s, d) != nil || s != status {
		t.Errorf("got %+v", s)
	}
	var r Report
	d = NewCodec(key, ssrc, 0).SealReport(nil, report)
	if Classify(d, ssrc) != KindReport || c.OpenReport(&r, d) != nil || !reflect.DeepEqual(r, report) {
		t.Errorf("got %+v", r)
	}
	plain, _ := c.open.DecryptRTCP(nil, d, nil)
	if packets, err := rtcp.Unmarshal(plain); err != nil || packets[0].(*rtcp.ApplicationDefined).Name != "SCM1" {
		t.Errorf("it is not an RTCP APP packet: %v", err)
	}
	if NewCodec(NewKey(), ssrc, 0).OpenReport(&r, d) == nil {
		t.Error("another key opened it")
	}
}

func TestTheLongestReportFitsADatagram(t *testing.T) {
	r := report
	r.Runs = nil
	for i := range int64(MaxRuns) {
		r.Runs = append(r.Runs, Run{First: (i + 1) << 33, Count: MaxRun})
	}
	if size := len(NewCodec(key, ssrc, 0).SealReport(nil, r)); size > udp.MaxPayload {
		t.Errorf("it has %d bytes", size)
	}
}

// FuzzParse reaches the parsers both as a stranger and from behind the encryption.
func FuzzParse(f *testing.F) {
	for _, h := range headers {
		p := NewPacket()
		_ = NewCodec(key, ssrc, 0).Open(p, sealed(h))
		f.Add(sealed(h))
		f.Add(p.Symbol())
	}
	for _, write := range []func(*fields){status.fields, report.fields} {
		var out fields
		write(&out)
		f.Add(out.data)
	}
	c, p := NewCodec(key, ssrc, 0), NewPacket()
	f.Fuzz(func(t *testing.T, data []byte) {
		if Classify(data, ssrc) != Foreign {
			_, _, _ = c.Open(p, data), c.OpenStatus(&Status{}, data), c.OpenReport(&Report{}, data)
		}
		if c.Restore(p, data) == nil && len(p.Payload()) > len(data) {
			t.Error("the payload is longer than its symbol")
		}
		new(Status).fields(&fields{data: data, reading: true})
		var r Report
		r.fields(&fields{data: data, reading: true})
		for _, run := range r.Runs {
			if run.First < 0 || run.Count < 1 || run.Count > MaxRun || len(r.Runs) > MaxRuns {
				t.Errorf("%+v is out of range", run)
			}
		}
	})
}
