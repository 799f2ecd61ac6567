package link

import "time"

// The wait between DNS-SD queries doubles from the first to a limit. With a peer to introduce the rest
// the limit is much higher, since every node answers each query.
const (
	firstDNSWait    = 300 * time.Millisecond
	maxDNSWaitAlone = 15 * time.Second
	maxDNSWaitMet   = 10 * time.Minute
)

// Anyone can forge an answer, and each that is taken has an address solicited. So only the first few that
// follow a query are. Those members introduce the rest.
const (
	dnsAnswerTime      = 3 * time.Second
	dnsAnswersPerQuery = 16
)

// DNSBackoff says when DNS-SD is due to be asked, and which answers count. It is pure, and belongs to the event loop.
type DNSBackoff struct {
	at, wait    time.Duration
	askedAt     time.Duration
	answersLeft int
}

// Asked notes that a query has been sent.
func (b *DNSBackoff) Asked(now time.Duration) { b.askedAt, b.answersLeft = now, dnsAnswersPerQuery }

// TakeAnswer reports whether an answer is awaited, and counts it if so.
func (b *DNSBackoff) TakeAnswer(now time.Duration) bool {
	if b.answersLeft == 0 || now-b.askedAt > dnsAnswerTime {
		return false
	}
	b.answersLeft--
	return true
}

// Restart begins again with the shortest wait.
func (b *DNSBackoff) Restart(now time.Duration) { b.at, b.wait = now+firstDNSWait, firstDNSWait }

// Deadline is when the next query is due.
func (b *DNSBackoff) Deadline() time.Duration { return b.at }

// Due reports whether a query is due, and if so plans the next. alone says that no peer is in range.
func (b *DNSBackoff) Due(now time.Duration, alone bool) bool {
	limit := maxDNSWaitMet
	if alone {
		limit = maxDNSWaitAlone
	}
	if b.wait > limit { // the last peer has gone
		b.at, b.wait = now, firstDNSWait
	}
	if now < b.at {
		return false
	}
	b.wait = min(2*b.wait, limit)
	b.at = now + b.wait
	return true
}
