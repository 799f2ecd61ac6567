package hop

import (
	"crypto/cipher"
	"testing"
	"time"
)

type countedAEAD struct {
	cipher.AEAD
	checks int
}

func (c *countedAEAD) Open(dst, nonce, sealed, header []byte) ([]byte, error) {
	c.checks++
	return c.AEAD.Open(dst, nonce, sealed, header)
}

func TestAStrangersFrameCostsOneCheckAndAReplayNone(t *testing.T) {
	a, b := pair(t)
	stranger, _ := pair(t)
	counted := &countedAEAD{AEAD: b.opener.aead}
	b.opener.aead = counted
	frameOf := func(l *Link) []byte {
		var batch Batch
		l.Send([]byte("hello"))
		l.Flush(time.Second, &batch)
		return batch.Frames[0]
	}
	ours := frameOf(a)
	for i, c := range []struct {
		frame  []byte
		checks int
		taken  bool
	}{{frameOf(stranger), 1, false}, {ours, 1, true}, {ours, 0, false}} {
		counted.checks = 0
		message, _ := b.Receive(time.Second, 0, c.frame)
		var answer Batch
		b.Flush(time.Second, &answer)
		if counted.checks != c.checks || (message != nil) != c.taken || !c.taken && len(answer.Frames) > 0 {
			t.Errorf("frame %d took %d checks, gave %q and got %d answers", i, counted.checks, message, len(answer.Frames))
		}
	}
}
