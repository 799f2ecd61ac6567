package judge

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"sidecast/internal/radio"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// linkClaims are the claims about what went on the air.
func (s scope) linkClaims() (claims []claim) {
	if s.Traffic != nil {
		what := "traffic"
		if s.Class != nil {
			what = script.List(s.Class) + " traffic"
		}
		claims = append(claims, claim{fmt.Sprintf("%s of at most %v", what, s.Traffic), s.traffic, true})
	}
	if s.Airtime != nil {
		claims = append(claims, claim{fmt.Sprintf("airtime of at most %v", s.Airtime), s.airtime, true})
	}
	if s.Busy != nil {
		claims = append(claims, claim{expected: fmt.Sprintf("a channel that is at most %v busy", s.Busy), test: s.busy})
	}
	return claims
}

// counted returns what the channels in scope counted during it. Without "till", that is up to last.
func (s scope) counted(last trace.Sample) trace.Sample {
	if s.Till != "" {
		last = s.t.Marks[s.Till].Sample
	}
	first := s.t.Marks[s.Since].Sample
	if last.Channels == nil {
		return trace.Sample{} // The story ended before that step.
	}
	counted := last.Since(first)
	counted.Channels = slices.DeleteFunc(counted.Channels, func(c trace.Channel) bool {
		return s.Channel != "" && c.Name != s.Channel
	})
	return counted
}

// videoBytes is the size of the pictures that were sent in scope.
func (s scope) videoBytes() (bytes float64) {
	for _, sent := range slices.DeleteFunc(s.t.Sent(), func(sent trace.Stream) bool { return !s.inCall(sent) }) {
		for _, p := range slices.Concat(s.t.Forks(sent)...) {
			if s.covers(p.At) {
				bytes += float64(p.Bytes)
			}
		}
	}
	return bytes
}

func (s scope) traffic(string) (bool, string) {
	counted := s.counted(s.t.SampleAt(s.t.End))
	total := script.Amount{Unit: script.Bytes}
	for class, bytes := range counted.Total(s.From...).Sent {
		if s.Class == nil || slices.Contains(s.Class, radio.Class(class).String()) {
			total.Number += float64(bytes)
		}
	}
	var unitBytes float64
	switch s.Traffic.Unit {
	case script.Bytes:
		return total.Number <= s.Traffic.Number, total.String()
	case script.BitsASecond:
		unitBytes = counted.At.Seconds() / 8
	case script.TimesVideo:
		unitBytes = s.videoBytes()
	case script.TimesMedia:
		unitBytes = float64(counted.Total().Sent[radio.Media])
	}
	if unitBytes == 0 {
		return false, fmt.Sprintf("%v, with nothing to measure it against", total)
	}
	amount := script.Amount{Number: total.Number / unitBytes, Unit: s.Traffic.Unit}
	return amount.Number <= s.Traffic.Number, fmt.Sprintf("%v (%v in %s)", amount, total, Brief(counted.At))
}

// airtime judges the time for which the senders in scope transmitted.
func (s scope) airtime(string) (bool, string) {
	return s.shareOfTime(*s.Airtime, func(c trace.Channel) time.Duration { return c.Total(s.From...).Airtime })
}

func (s scope) busy(node string) (bool, string) {
	return s.shareOfTime(*s.Busy, func(c trace.Channel) time.Duration { return c.Total(node).Busy })
}

// shareOfTime judges the channel on which most time was taken. It leaves out the time after the last step, in which an
// idle channel would lower any share until it passed.
func (s scope) shareOfTime(limit script.Share, taken func(trace.Channel) time.Duration) (bool, string) {
	counted := s.counted(*cmp.Or(s.t.AfterSteps, new(s.t.SampleAt(s.t.End))))
	if counted.At <= 0 {
		return false, "no time passed"
	}
	var most time.Duration
	var where string
	for _, c := range counted.Channels {
		if taken(c) > most {
			most, where = taken(c), " on channel "+c.Name
		}
	}
	if len(counted.Channels) == 1 {
		where = ""
	}
	share := script.Share(most.Seconds() / counted.At.Seconds())
	return share <= limit, fmt.Sprintf("%.3g%% of %s%s", 100*float64(share), Brief(counted.At), where)
}
