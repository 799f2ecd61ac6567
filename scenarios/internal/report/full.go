package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"sidecast/internal/radio"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

const (
	// fullShare is the share of the time from which a channel counts as full.
	fullShare = 0.9
	// minFullTime is how long it must stay so to be named, unless a queue overflowed. A keyframe can fill it
	// for less.
	minFullTime = time.Second
	// maxFullSpans bounds the spans that are named for each channel.
	maxFullSpans = 3
)

// fullSpans words each span in which the channel was full, or would have been had the video all been sent.
func (u usage) fullSpans() (spans []string) {
	for first := 0; first < u.buckets && len(spans) < maxFullSpans; first++ {
		end, overflowed := first, false
		for ; end < u.buckets; end++ {
			overflows := u.in(end).Total().Overflow > 0
			if !overflows && max(u.busy(end), u.needed(end)) < fullShare {
				break
			}
			overflowed = overflowed || overflows
		}
		if overflowed || time.Duration(end-first)*u.bucket >= minFullTime {
			spans = append(spans, u.describe(first, end))
		}
		first = end
	}
	return spans
}

func (u usage) describe(first, end int) string {
	from, till := time.Duration(first)*u.bucket, time.Duration(end)*u.bucket
	counted := u.SampleAt(till).Since(u.SampleAt(from))
	c := counted.Channels[u.index]
	text := fmt.Sprintf("%s was full from %s to %s.", u.subject, judge.Brief(from), judge.Brief(till))
	text += u.describeLoad(first, end)
	total := c.Total()
	if most := slices.Max(total.Sent[:]); most > 0 {
		sender := slices.MaxFunc(c.Interfaces, func(a, b trace.Interface) int { return cmp.Compare(a.Airtime, b.Airtime) })
		class := radio.Class(slices.Index(total.Sent[:], most))
		text += fmt.Sprintf(" What was sent took %s of the time. Most of it was %v traffic (%v), and %s sent for longest.",
			percent(min(1, share(c.Busy(), counted.At))), class,
			script.Amount{Number: float64(most), Unit: script.Bytes}, sender.Node)
	}
	if total.Overflow > 0 {
		text += fmt.Sprintf(" Transmit queues dropped %d datagrams.", total.Overflow)
	}
	return text
}

// describeLoad says that the video of a span could not fit, or not by multicast. Otherwise it is empty.
func (u usage) describeLoad(first, end int) string {
	var sum load
	for _, l := range u.loads[first:end] {
		sum = load{sum.bytes + l.bytes, sum.least + l.least, sum.multicast + l.multicast}
	}
	span := time.Duration(end-first) * u.bucket
	text := " The video came to " + rate(8*sum.bytes/span.Seconds())
	least, multicast := share(sum.least, span), share(sum.multicast, span)
	switch {
	case u.in(first).Ranged:
		return ""
	case least >= fullShare:
		return fmt.Sprintf("%s, which needs at least %s of the channel's time, however it is delivered.",
			text, percent(least))
	case multicast >= fullShare:
		return fmt.Sprintf("%s, which needs %s of the channel's time by multicast, and %s by unicast.",
			text, percent(multicast), percent(least))
	}
	return ""
}
