package hop

import (
	"encoding/binary"

	"sidecast/internal/udp"
)

// Multicast is the sending or a receiving end of a series of frames that go to all in range. All ends have one key, so
// it keeps out strangers and replays, but one receiver could pose as the sender to another.
type Multicast struct {
	cipher frameCipher
	format byte
	salt   []byte
	// Counter is that of the latest frame that was sealed or opened.
	Counter uint32
}

// NewHellos returns an end for the hellos of one run of one member, under a secret of the team's.
func NewHellos(secret [32]byte, member uint32, session uint64) *Multicast {
	m := &Multicast{format: helloFormat, salt: binary.BigEndian.AppendUint32(nil, member)}
	m.salt = binary.BigEndian.AppendUint64(m.salt, session)
	m.Rekey(secret)
	return m
}

// NewFanOut returns an end for the frames from a relay to its children. A secret must have only one sending end.
func NewFanOut(secret [32]byte) *Multicast {
	m := &Multicast{format: fanOutFormat}
	m.Rekey(secret)
	return m
}

// Rekey changes the secret.
func (m *Multicast) Rekey(secret [32]byte) {
	m.cipher = newCipher(secret[:], m.salt, "sidecast multicast 1")
}

// IsHello reports whether a frame claims to be a hello.
func IsHello(frame []byte) bool { return frame[0] == helloFormat }

// IsFanOut reports whether a frame claims to be from a relay to its children.
func IsFanOut(frame []byte) bool { return frame[0] == fanOutFormat }

// Spent reports whether no more frames can be sealed.
func (m *Multicast) Spent() bool { return m.Counter >= maxCounter }

func (m *Multicast) seal(flags byte, body []byte, out *Batch) {
	if !m.Spent() {
		m.Counter++
		out.add(&m.cipher, m.format, m.Counter, flags, body)
	}
}

// Seal adds a frame with a message of up to MaxWhole bytes to a batch.
func (m *Multicast) Seal(message []byte, out *Batch) { m.seal(0, message, out) }

// Probe adds a train of full frames with no message, by which receivers time multicast.
func (m *Multicast) Probe(out *Batch) {
	for i := range ProbeTrain {
		m.seal(flagProbe|byte(min(i, 1))*flagRest, padding[:], out)
	}
}

// Opened is a multicast frame that has arrived.
type Opened struct {
	Message []byte
	// Missed counts the frames between it and the last.
	Missed uint32
	// Probe is set for each frame of a train, and InTrain if it left straight after the last that arrived.
	Probe, InTrain bool
}

// Open refuses a frame that is forged, replayed or overtaken.
func (m *Multicast) Open(frame []byte) (Opened, bool) {
	if !IsFrame(frame) || frame[0] != m.format || len(frame) > udp.MaxPayload {
		return Opened{}, false
	}
	counter := binary.BigEndian.Uint32(frame[1:])
	if counter <= m.Counter {
		return Opened{}, false
	}
	flags, body, ok := m.cipher.open(frame)
	if !ok {
		return Opened{}, false
	}
	o := Opened{Missed: counter - m.Counter - 1, Probe: flags&flagProbe != 0}
	o.InTrain = flags&flagRest != 0 && o.Missed == 0
	if !o.Probe {
		o.Message = body
	}
	m.Counter = counter
	return o, true
}
