package receive

import "sidecast/internal/airtime"

// Lower is the SSRC of the lower rendition that the sender has this receiver take, or zero. Meanwhile this
// receiver only measures the link and reports.
func (r *Receiver) Lower() uint32 {
	if r.link.delivery != airtime.OnRequest {
		return 0
	}
	return r.link.lower
}

// standBy asks for nothing that has been sent so far.
func (r *Receiver) standBy(head int64) {
	r.moveWindow(head)
	r.assembly.rewoundTo, r.assembly.handed, r.assembly.decodable = head, 0, false
}

// AdoptMeasures takes the cost of unicast, or of a branch, from the lower rendition's receiver, which has traffic to time.
func (r *Receiver) AdoptMeasures(lower *Receiver) {
	m, theirs := &r.link.unicast, &lower.link.current().dispersion
	ownPath := lower.link.onUnicast || lower.link.delivery == airtime.Relayed
	if ownPath && theirs.taken > firstReports && theirs.taken != r.link.adopted {
		m.dispersion.trains, m.dispersion.pairs, r.link.adopted = theirs.trains, theirs.pairs, theirs.taken
		m.dispersion.trains.shift(r.wall - lower.wall)
		m.dispersion.pairs.shift(r.wall - lower.wall)
		r.reportCost(m)
	}
}
