package hop

import (
	"bytes"
	"testing"
	"time"
)

func pair(t testing.TB) (a, b *Link) {
	one, other := NewSecret(), NewSecret()
	a, opened := one.Open(other.Public())
	b, alsoOpened := other.Open(one.Public())
	if !opened || !alsoOpened {
		t.Fatal("the link does not open")
	}
	return a, b
}

// pass flushes one end, and gives the other the frames that are not lost. It returns the messages that arrive.
func pass(now time.Duration, from, to *Link, lost func(i int) bool) (messages [][]byte) {
	var batch Batch
	from.Flush(now, &batch)
	for i, frame := range batch.Frames {
		if lost != nil && lost(i) {
			continue
		}
		if message, _ := to.Receive(now, 0, frame); message != nil {
			messages = append(messages, message)
		}
	}
	return messages
}

func TestAWeakOrReflectedKeyOpensNoLink(t *testing.T) {
	secret := NewSecret()
	for _, key := range []Public{{}, secret.Public()} {
		if _, ok := secret.Open(key); ok {
			t.Errorf("%x opens a link", key)
		}
	}
}

func TestAFrameIsNotTakenBackByItsSender(t *testing.T) {
	a, _ := pair(t)
	a.Send([]byte("hello"))
	if got := pass(time.Second, a, a, nil); got != nil || a.HeardAt != 0 {
		t.Errorf("it takes %q", got)
	}
}

func TestOnlyWhatIsLostIsRepeatedAndItDelaysNothing(t *testing.T) {
	a, b := pair(t)
	for _, message := range []string{"one", "two", "three"} {
		a.Send([]byte(message))
	}
	first := pass(time.Second, a, b, func(i int) bool { return i == 1 })
	pass(time.Second+time.Millisecond, b, a, nil)
	second := pass(time.Second+2*time.Millisecond, a, b, nil)
	if got := string(bytes.Join(append(first, second...), []byte(" "))); got != "one three two" || a.Repeated != 1 {
		t.Errorf("with %d repeats, these arrive: %s", a.Repeated, got)
	}
}

func TestALinkFailsWhenItsPollsGoUnansweredAndGivesBackItsMessages(t *testing.T) {
	a, b := pair(t)
	now := time.Second
	a.Probe()
	for range 3 {
		pass(now, a, b, nil)
		now += time.Millisecond
		pass(now, b, a, nil)
	}
	if !a.Confirmed() || !b.Confirmed() {
		t.Fatal("the link is not confirmed")
	}
	now += time.Second
	a.Send(make([]byte, 2*MaxWhole))
	began := now
	for !a.Failed(now, 0) && now < began+time.Second {
		now = a.Flush(now, new(Batch))
	}
	if took, kept := now-began, a.Unacknowledged(); took < failTime || took > 400*time.Millisecond || len(kept) != 1 {
		t.Errorf("it fails after %v, with %d messages", took, len(kept))
	}
}

// FuzzFrames has the other end seal anything, as a hostile member could, and also gives the input as it is.
func FuzzFrames(f *testing.F) {
	f.Add(false, uint32(0), byte(flagMore), []byte("fragment"))
	f.Add(false, uint32(5000), byte(flagProbe|flagPoll), []byte{})
	f.Add(true, uint32(1), byte(flagPoll), (&ack{next: 9, top: 2, echo: 1, loss: 1, missing: [span / 8]byte{2}}).append(nil))
	f.Fuzz(func(t *testing.T, isAck bool, counter uint32, flags byte, body []byte) {
		a, b := pair(t)
		b.Send([]byte("in flight"))
		pass(time.Second, b, a, nil)
		format := byte(dataFormat)
		if isAck {
			format = ackFormat
		}
		if message, _ := b.Receive(time.Second, 0, body); message != nil {
			t.Errorf("%q is taken without a seal", message)
		}
		sender, child := NewFanOut([32]byte{1}), NewFanOut([32]byte{1})
		frame := sender.cipher.seal(nil, fanOutFormat, counter, flags, body)
		child.Open(frame)
		for _, refused := range [][]byte{frame, body} {
			if _, ok := child.Open(refused); ok {
				t.Errorf("%q is taken as multicast", refused)
			}
		}
		for i := range uint32(3) {
			frame := a.sealer.seal(nil, format, counter+i, flags>>i, body)
			b.Receive(2*time.Second, 0, frame)
			if message, _ := b.Receive(2*time.Second, 0, frame); message != nil {
				t.Error("a replay is taken")
			}
			if next := b.Flush(2*time.Second, new(Batch)); next <= 2*time.Second {
				t.Errorf("the link asks to be woken at %v", next)
			}
		}
	})
}
