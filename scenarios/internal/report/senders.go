package report

import (
	"math"
	"slices"

	"sidecast/internal/udp"
	"sidecast/scenarios/internal/trace"
)

// maxSenders bounds the videos that are plotted.
const maxSenders = 12

// senders plots capacity, target and sent rate together, for each video that was sent on a channel with a limit.
func (l timeline) senders() (plots []plot) {
	for _, sent := range l.Sent() {
		link := l.line("link", "faint", func(i int) float64 { return l.linkRate(sent.Node, i) })
		if !slices.ContainsFunc(link.values, func(rate float64) bool { return rate > 0 }) || len(plots) == maxSenders {
			continue
		}
		forks := l.Forks(sent)
		lines := []line{
			link, l.paceLine("capacity", "blue", sent, func(p trace.Pace) float64 { return p.Capacity }),
			l.sentLine("sent", "green", forks[0]),
			l.paceLine("target", "purple dashed", sent, func(p trace.Pace) float64 { return p.Target }),
		}
		if len(forks) > 1 {
			lines = append(lines, l.sentLine("to the weak", "red", slices.Concat(forks[1:]...)))
		}
		plots = append(plots, l.ratePlot(sent.Node+" in "+sent.Call, lines...))
	}
	return plots
}

// linkRate is what the slowest of a node's channels carries in full unicast datagrams, or NaN if none has a limit.
func (l timeline) linkRate(node string, bucket int) float64 {
	slowest := 0.0
	for _, c := range l.counted[bucket].Channels {
		if c.Has(node) {
			slowest = max(slowest, c.Cost.Unicast.Seconds())
		}
	}
	if slowest == 0 {
		return math.NaN()
	}
	return 8 * udp.MaxPayload / slowest
}

// paceLine draws the mean of a figure in each bucket, where the sender gave one.
func (l timeline) paceLine(name, class string, sent trace.Stream, figure func(trace.Pace) float64) line {
	sums, counts := make([]float64, l.buckets), make([]float64, l.buckets)
	for _, p := range l.Paces {
		if p.Stream == sent && figure(p) > 0 {
			sums[l.bucketAt(p.At)] += figure(p)
			counts[l.bucketAt(p.At)]++
		}
	}
	return l.line(name, class, func(i int) float64 { return sums[i] / counts[i] })
}

func (l timeline) sentLine(name, class string, pictures []*trace.Picture) line {
	bits := make([]float64, l.buckets)
	for _, p := range pictures {
		bits[l.bucketAt(p.At)] += float64(8 * p.Bytes)
	}
	return l.line(name, class, func(i int) float64 {
		if bits[i] == 0 {
			return math.NaN()
		}
		return bits[i] / l.bucket.Seconds()
	})
}
