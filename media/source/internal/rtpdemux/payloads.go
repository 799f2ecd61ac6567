package rtpdemux

// Payloads is the byte stream that RTP packets carry, such as MPEG-TS.
type Payloads struct {
	Next Next

	numbering numbering
	rest      []byte
}

func (p *Payloads) Read(b []byte) (int, error) {
	for len(p.rest) == 0 {
		a, err := p.Next()
		if err != nil {
			return 0, err
		}
		if a.Packet == nil {
			continue
		}
		// MPEG-TS counts only to 16, and would miss some losses. A stray byte makes it notice.
		p.rest, p.numbering.reliable = a.Packet.Payload, a.Reliable
		restarted := a.Packet.SSRC != p.numbering.ssrc
		if _, lost := p.numbering.judge(a.Packet, restarted); lost {
			p.rest = append([]byte{0}, p.rest...)
		}
	}
	n := copy(b, p.rest)
	p.rest = p.rest[n:]
	return n, nil
}
