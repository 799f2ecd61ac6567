package srt

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/datarhei/gosrt/crypto"
	"github.com/datarhei/gosrt/packet"
	"go.uber.org/goleak"

	"sidecast/internal/must"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func dataPacket(to, number uint32, payload []byte) []byte {
	head := binary.BigEndian.AppendUint32(nil, number&packet.MAX_SEQUENCENUMBER)
	head = append(head, 0xc0, 0, 0, 1, 0, 0, 0, 0)
	return append(binary.BigEndian.AppendUint32(head, to), payload...)
}

// simulate sends a packet each millisecond, across the wrap of their numbers and a path of 10 ms each way. The sender
// repeats what is reported missing. It returns what was delivered, with -1 for a gap, and the longest delay.
func simulate(count int, loses func(index int) bool) (delivered []int, longest time.Duration) {
	const first, path = packet.MAX_SEQUENCENUMBER - 100, 10 * time.Millisecond
	var now time.Duration
	due := map[time.Duration][][]byte{}
	transmit := func(index int, after time.Duration) {
		if !loses(index) {
			payload := binary.BigEndian.AppendUint32(nil, uint32(index))
			due[now+after] = append(due[now+after], dataPacket(1, first+uint32(index), payload))
		}
	}
	r := newReceiver(agreement{own: 1, first: sequence(first), latency: 250 * time.Millisecond}, func(datagram []byte) {
		var lost packet.CIFNAK
		switch p := parse(datagram); {
		case loses(-1):
		case p.Header().ControlType == packet.CTRLTYPE_ACK:
			head := packet.PacketHeader{
				ControlType: packet.CTRLTYPE_ACKACK, TypeSpecific: p.Header().TypeSpecific, DestinationSocketId: 1,
			}
			due[now+2*path] = append(due[now+2*path], control(head, nil))
		case p.UnmarshalCIF(&lost) == nil:
			for pair := range slices.Chunk(lost.LostPacketSequenceNumber, 2) {
				for n := pair[0]; n.Lte(pair[1]); n = n.Inc() {
					transmit(int(n.Distance(sequence(first))), 2*path)
				}
			}
		}
	}, func(payload []byte) {
		index := -1
		if payload != nil {
			index = int(binary.BigEndian.Uint32(payload))
			longest = max(longest, now-time.Duration(index)*time.Millisecond)
		}
		delivered = append(delivered, index)
	})
	for i := range count + 1000 {
		now = time.Duration(i) * time.Millisecond
		if i < count {
			transmit(i, path)
		}
		for _, datagram := range due[now] {
			r.receive(now, parse(datagram))
		}
		r.tick(now)
	}
	return delivered, longest
}

func upTo(count int) (all []int) {
	for i := range count {
		all = append(all, i)
	}
	return all
}

func TestACleanPathAddsNoDelay(t *testing.T) {
	got, longest := simulate(500, func(int) bool { return false })
	if !slices.Equal(got, upTo(500)) || longest != 10*time.Millisecond {
		t.Errorf("%d packets came, within %v", len(got), longest)
	}
}

func TestLossesAreRetransmitted(t *testing.T) {
	for seed := range uint64(10) {
		random, lost := rand.New(rand.NewPCG(seed, 0)), 0
		got, _ := simulate(1000, func(index int) bool {
			if index == 999 || random.IntN(10) > 0 { // nothing would reveal the loss of the last
				return false
			}
			lost++
			return true
		})
		if !slices.Equal(got, upTo(1000)) || lost < 80 {
			t.Errorf("seed %d: after %d losses, %d packets came", seed, lost, len(got))
		}
	}
}

func TestWhatNeverComesIsOneGapAfterTheLatency(t *testing.T) {
	got, longest := simulate(500, func(index int) bool { return index >= 99 && index < 103 })
	if want := slices.Replace(upTo(500), 99, 103, -1); !slices.Equal(got, want) || longest != 260*time.Millisecond {
		t.Errorf("got %v, within %v", got, longest)
	}
}

func TestPlainPacketsAreIgnoredWhereThereIsAPassphrase(t *testing.T) {
	keys, delivered := must.Get(crypto.New(16))(t), ""
	r := newReceiver(agreement{own: 1, first: sequence(0), keys: keys}, nil, func(p []byte) { delivered += string(p) })
	r.receive(0, parse(dataPacket(1, 0, []byte("plain"))))
	sealed := dataPacket(1, 0, []byte("sealed"))
	sealed[4] |= byte(packet.EvenKeyEncrypted) << 3
	must.Succeed(t, keys.EncryptOrDecryptPayload(sealed[16:], packet.EvenKeyEncrypted, 0))
	r.receive(0, parse(sealed))
	if delivered != "sealed" {
		t.Errorf("got %q", delivered)
	}
}

func listen(t testing.TB, options string) (*Listener, string) {
	a := must.Get(Parse("srt://127.0.0.1:9?mode=listener&" + options))(t)
	a.host = "127.0.0.1:0"
	l := must.Get(Listen(a, func(string) {}))(t)
	t.Cleanup(l.Close)
	return l, "srt://" + l.socket.LocalAddr().String() + "?"
}

// dial calls until there is an answer.
func dial(t *testing.T, uri string) (c *Conn, err error) {
	a := must.Get(Parse(uri))(t)
	for try := 0; try == 0 || try < 15 && errors.Is(err, errNoAnswer); try++ {
		c, err = Dial(t.Context(), a, func(string) {})
	}
	if err == nil {
		t.Cleanup(func() { c.Close() })
	}
	return c, err
}

// serve reads each caller to its end, and hands over what it sent.
func serve(t *testing.T, l *Listener) <-chan string {
	streams, done := make(chan string, 16), make(chan struct{})
	t.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		for t.Context().Err() == nil {
			if c, err := l.Accept(t.Context()); err == nil {
				stop := context.AfterFunc(t.Context(), c.cancel)
				all, _ := io.ReadAll(c)
				stop()
				c.Close()
				if len(all) > 0 { // a caller may give up as it is accepted, and call again
					streams <- string(all)
				}
			}
		}
	}()
	return streams
}

func TestACallerNeedsThePassphraseAndStreamID(t *testing.T) {
	t.Parallel()
	l, uri := listen(t, "passphrase=0123456789&streamid=#!::r=cam")
	serve(t, l)
	for _, c := range [][2]string{
		{"streamid=#!::r=cam", "passphrases differ"},
		{"streamid=#!::r=cam&passphrase=0123456788", "passphrases differ"},
		{"streamid=other&passphrase=0123456789", "code 1403"},
	} {
		if _, err := dial(t, uri+c[0]); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s gives %v", c[0], err)
		}
	}
	must.Get(dial(t, uri+"streamid=%23!::r=cam&passphrase=0123456789&pbkeylen=24"))(t)
}

func TestASilentCallerIsReplacedAndNothingIsLostAtItsEnd(t *testing.T) {
	t.Parallel()
	l, uri := listen(t, "latency=8000")
	streams := serve(t, l)
	send := func(c *Conn, index uint32, text string) {
		c.receiver.send(dataPacket(c.receiver.peer, c.receiver.first.Val()+index, []byte(text)))
	}
	first := must.Get(dial(t, uri))(t)
	send(first, 0, "first")
	second := must.Get(dial(t, uri))(t)
	send(second, 0, "second")
	send(second, 2, "held")
	second.Close()
	if got := []string{<-streams, <-streams}; !slices.Equal(got, []string{"first", "second" + string(gap) + "held"}) {
		t.Errorf("got %q", got)
	}
}

func TestACallerThatIsSendingKeepsItsPlace(t *testing.T) {
	l, _ := listen(t, "")
	var warning string
	l.warn = func(text string) { warning = text }
	from := l.socket.LocalAddr().(*net.UDPAddr).AddrPort()
	h := conclusionFor(l, from)
	for range 2 {
		if l.displaces(h, from, 0) {
			t.Fatal("it was displaced")
		}
		l.rivalSince = l.rivalSince.Add(-2 * time.Second)
	}
	if !strings.Contains(warning, "another is sending") {
		t.Errorf("the warning is %q", warning)
	}
}

func conclusionFor(l *Listener, from netip.AddrPort) *packet.CIFHandshake {
	h := &packet.CIFHandshake{IsRequest: true, SRTSocketId: 7}
	must.OrPanic(conclude(h, &packet.CIFHandshake{SynCookie: l.cookies.Get(from.String())}, l.address))
	return h
}

func FuzzDatagram(f *testing.F) {
	l, _ := listen(f, "passphrase=0123456789")
	from := l.socket.LocalAddr().(*net.UDPAddr).AddrPort() // its answers go to itself
	conclusion := handshake(0, conclusionFor(l, from))
	f.Add(conclusion)
	f.Add(conclusion[:16+48+1])
	f.Add(dataPacket(1, window+5, []byte("far")))
	f.Add(dataPacket(1, 5, []byte("near")))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		p := parse(bytes.Clone(datagram))
		if p == nil {
			return
		}
		if h := handshakeOf(p); h != nil {
			h.SynCookie = l.cookies.Get(from.String())
			if keys, ok, _ := l.examine(h, from); ok && keys == nil {
				t.Error("a caller got in without the passphrase")
			}
		}
		r := newReceiver(agreement{own: 1, first: sequence(0), latency: time.Second}, func([]byte) {}, func([]byte) {})
		r.receive(0, p)
		r.tick(time.Second / 2)
		if len(r.held) > window {
			t.Errorf("%d packets are held", len(r.held))
		}
	})
}
