package ts

import "bytes"

// maxWrapperBytes is the longest header that a vendor may put before each datagram.
const maxWrapperBytes = 256

// Unwrapper learns from a sender's first datagrams what it puts round its transport packets, such as the 12 bytes of
// a GoPro's preview, and returns a function that takes that off. It returns nil if there is nothing to take off.
func Unwrapper(first [][]byte) func(datagram []byte) []byte {
	if continuous(first, 0) {
		return nil
	}
	framed, usual := 0, -1
	for _, d := range first {
		from, to := packetsIn(d)
		// A datagram that was cut from the stream at any byte has its packets at no regular place.
		padded := len(d)-to < packetBytes || bytes.Count(d[to:], d[to:to+1]) == len(d)-to
		if to > from && (to == len(d) || padded && (usual < 0 || from == usual)) {
			framed, usual = framed+1, from
		}
	}
	if framed >= max(len(first)-1, 2) {
		return func(d []byte) []byte {
			from, to := packetsIn(d)
			return d[from:to]
		}
	}
	for header := 1; header <= maxWrapperBytes; header++ {
		if continuous(first, header) {
			return func(d []byte) []byte { return d[min(header, len(d)):] }
		}
	}
	return nil
}

// packetsIn finds the longest run of whole packets in a datagram. Of equal runs it takes one that fills the rest.
func packetsIn(d []byte) (from, to int) {
	for start := range min(len(d), maxWrapperBytes+1) {
		end := start
		for end+packetBytes <= len(d) && d[end] == syncByte {
			end += packetBytes
		}
		if end == len(d) && end-start >= to-from {
			return start, end
		}
		if end-start > to-from {
			from, to = start, end
		}
	}
	return from, to
}

// continuous reports whether datagrams, less a header, join into an unbroken transport stream. Only bare ones may
// have the longer packets that Stride knows.
func continuous(datagrams [][]byte, header int) bool {
	var joined []byte
	for _, d := range datagrams {
		joined = append(joined, d[min(header, len(d)):]...)
	}
	for _, stride := range []int{packetBytes, 192, 204} {
		for offset := range stride {
			at := offset
			for at < len(joined) && joined[at] == syncByte {
				at += stride
			}
			// One packet to a datagram, after 4 or 16 bytes, is better unwrapped: later ones may hold more.
			if at >= len(joined) && at-offset >= 3*stride &&
				(stride == packetBytes || header == 0 && len(joined) > stride*len(datagrams)) {
				return true
			}
		}
	}
	return false
}
