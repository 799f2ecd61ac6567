package transport

import (
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"sidecast/internal/airtime"
	"sidecast/media"
	"sidecast/media/transport/internal/wire"
)

// Members of a group whose copies would not fit get a lower rendition instead, if the source can fork.
// It is a second transmission within the first, which names it in those members' statuses.

// forkRetry is the least time between two forks of a source.
const forkRetry = 2 * time.Second

// lowered describes the lower rendition with a given SSRC. Whoever has the key can derive its key.
func (d Description) lowered(ssrc uint32) Description {
	info := binary.BigEndian.AppendUint32([]byte("sidecast lower rendition"), ssrc)
	key, err := hkdf.Key(sha256.New, d.key[:], nil, string(info), len(d.key))
	if err != nil {
		panic(err) // only a key that is too long fails
	}
	return Description{Tracks: d.Tracks, key: wire.Key(key), ssrc: ssrc}
}

// lowerSender is a sender's lower rendition. The sender's lock guards it, and is taken before its own.
type lowerSender struct {
	running   *Sender
	forks     uint32
	notBefore time.Duration
	bytes     uint64 // of those that have ended
}

// followLower starts and stops the lower rendition as members need it.
func (s *Sender) followLower(now time.Duration) {
	l, wanted := &s.lower, !s.stopped && s.machine.WantsLower(now)
	switch {
	case l.running != nil && s.stopped:
		l.running.Stop()
	case l.running != nil && !wanted && l.running.unheard():
		s.machine.SetLower(0)
		l.running.Stop()
	case l.running == nil && wanted && now >= l.notBefore:
		l.notBefore = now + forkRetry
		if fork := s.control.Fork(); fork != nil {
			s.startLower(fork)
		}
	}
}

func (s *Sender) startLower(fork media.Stream) {
	// No SSRC, and so no key, is used twice. Reports are told apart by its top octet.
	const ssrcStep = 1<<24 | (wire.RepairStream + 1)
	s.lower.forks++
	d := s.description.lowered(s.description.ssrc + s.lower.forks*ssrcStep)
	lower := s.transport.newSender(fork, d)
	lower.machine.ServeLeftOut()
	lower.Start(s.machine.Destination())
	s.lower.running = lower
	s.machine.SetLower(d.ssrc)
	go func() {
		<-lower.Done()
		lower.Close()
		s.end.do(func(time.Duration) {
			s.lower.running, s.lower.bytes = nil, s.lower.bytes+lower.Stats().Bytes
			s.machine.SetLower(0)
		})
	}()
}

func (s *Sender) unheard() bool {
	s.end.mu.Lock()
	defer s.end.mu.Unlock()
	return s.machine.Unheard(s.end.now())
}

func (l *lowerSender) addTo(stats *media.Stats) {
	stats.Bytes += l.bytes
	if l.running != nil {
		own := l.running.Stats()
		stats.Bytes += own.Bytes
		stats.Bitrate += own.Bitrate
		stats.Unicast += own.Unicast
	}
}

// lowerReceiver is a receiver's lower rendition. The receiver's lock guards it, and is taken before its own.
type lowerReceiver struct {
	running *Receiver
	before  media.Stats // of those that have ended
}

// followLower takes the lower rendition while the sender says so, and until the best can take over again.
func (r *Receiver) followLower() {
	l, ssrc := &r.lower, r.machine.Lower()
	if ssrc == 0 && l.running == nil {
		return
	}
	takenOver := ssrc == 0 && r.splice.prefer(r)
	if l.running != nil && (takenOver || r.machine.Done() || ssrc != 0 && ssrc != l.running.end.ssrc) {
		l.running.Close()
		l.before, l.running = l.totals(), nil
	}
	if ssrc == 0 || r.machine.Done() {
		return
	}
	if l.running == nil {
		l.running = r.transport.newReceiver(r.description.lowered(ssrc), r.machine.Sender, true, r.splice)
		l.running.isLower = true
		l.running.Start()
	}
	r.splice.prefer(l.running)
	l.running.end.mu.Lock()
	defer l.running.end.mu.Unlock()
	r.machine.AdoptMeasures(l.running.machine)
}

func (l *lowerReceiver) totals() media.Stats {
	if l.running == nil {
		return l.before
	}
	stats := l.running.Stats()
	stats.Dropped, stats.Bytes = stats.Dropped+l.before.Dropped, stats.Bytes+l.before.Bytes
	return stats
}

// addTo gives the link's figures as the rendition in use has them, and the totals of both.
func (l *lowerReceiver) addTo(stats *media.Stats) {
	best, lower := *stats, l.totals()
	if l.running != nil {
		*stats = lower
		stats.Air.Delivery, stats.Air.Reason = airtime.LowerRendition, airtime.NoRoom
		if best.Air.Delivery == airtime.Relayed { // it is on its way back, and needs that tree for it
			stats.Air.Delivery = airtime.Relayed
		}
		stats.Air.Lowered = airtime.SlowLink
	}
	stats.Dropped, stats.Bytes = best.Dropped+lower.Dropped, best.Bytes+lower.Bytes
}
