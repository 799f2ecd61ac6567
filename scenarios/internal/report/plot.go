package report

import (
	"fmt"
	"math"
	"strings"
	"time"

	"sidecast/internal/radio"
	"sidecast/scenarios/internal/judge"
	"sidecast/scenarios/internal/trace"
)

// The drawing area of a plot, and how finely time is cut.
const (
	plotWidth, plotHeight = 300, 80
	maxBuckets            = 100
	minBucket             = 500 * time.Millisecond
)

// plot is one or more lines over the time of the run.
type plot struct {
	Title string
	// These label the scale.
	Top, Middle, Bottom string
	Lines               []line
	Ticks               []tick
}

type line struct {
	Name, Class, Path string
	// values has one for each bucket, or NaN.
	values []float64
}

type tick struct {
	X     float64
	Label string
}

// timeline cuts a run into buckets.
type timeline struct {
	*trace.Trace
	bucket  time.Duration
	buckets int
	// counted holds what the channels counted in each bucket.
	counted []trace.Sample
}

func newTimeline(t *trace.Trace) timeline {
	buckets := int(max(1, min(maxBuckets, t.End/minBucket)))
	l := timeline{Trace: t, bucket: t.End/time.Duration(buckets) + 1, buckets: buckets}
	var last trace.Sample
	for i := range buckets {
		next := t.SampleAt(time.Duration(i+1) * l.bucket)
		l.counted, last = append(l.counted, next.Since(last)), next
	}
	return l
}

// bucketAt returns the bucket that holds a moment.
func (l timeline) bucketAt(at time.Duration) int { return max(0, min(int(at/l.bucket), l.buckets-1)) }

func percent(share float64) string {
	return fmt.Sprintf("%.0f%%", 100*share)
}

func (l timeline) line(name, class string, value func(bucket int) float64) line {
	values := make([]float64, l.buckets)
	for i := range values {
		values[i] = value(i)
	}
	return line{Name: name, Class: class, values: values}
}

// roundUp returns the next of 1, 2, 5, 10 and so on.
func roundUp(value float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(value)))
	for _, step := range []float64{1, 2, 5} {
		if value <= step*power {
			return step * power
		}
	}
	return 10 * power
}

// plot draws lines as steps, on a scale that reaches at least to least.
func (l timeline) plot(title string, least float64, label func(float64) string, lines ...line) plot {
	top := least
	for _, one := range lines {
		for _, value := range one.values {
			if value > top {
				top = roundUp(value)
			}
		}
	}
	p := plot{Title: title, Top: label(top), Bottom: "0", Lines: lines}
	return l.draw(p, func(value float64) float64 { return value / top })
}

// ratePlot draws bitrates on a logarithmic scale, on which a slow link is as legible as a fast one.
func (l timeline) ratePlot(title string, lines ...line) plot {
	const floor = 1e4
	bottom, top := 1e5, 1e6
	for _, one := range lines {
		for _, value := range one.values {
			if value > 0 {
				bottom, top = min(bottom, max(floor, 1/roundUp(1/value))), max(top, roundUp(value))
			}
		}
	}
	p := plot{Title: title, Top: rate(top), Middle: rate(math.Sqrt(top * bottom)), Bottom: rate(bottom), Lines: lines}
	return l.draw(p, func(value float64) float64 { return max(0, math.Log(value/bottom)/math.Log(top/bottom)) })
}

// draw fills in a plot's paths and ticks. height gives a value's place on the scale, from 0 to 1.
func (l timeline) draw(p plot, height func(value float64) float64) plot {
	for n, one := range p.Lines {
		var path strings.Builder
		for i, value := range one.values {
			if math.IsNaN(value) {
				continue
			}
			y := plotHeight * (1 - height(value))
			if i == 0 || math.IsNaN(one.values[i-1]) {
				fmt.Fprintf(&path, "M%.0f %.1f", float64(plotWidth*i)/float64(l.buckets), y)
			}
			fmt.Fprintf(&path, "V%.1fH%.0f", y, float64(plotWidth*(i+1))/float64(l.buckets))
		}
		p.Lines[n].Path = path.String()
	}
	end := max(l.End.Seconds(), 0.001)
	for i, step := 0.0, roundUp(end/6); i*step <= end; i++ {
		p.Ticks = append(p.Ticks, tick{math.Round(plotWidth * i * step / end), fmt.Sprintf("%.4g s", i*step)})
	}
	return p
}

// receiver plots loss, delay and bitrate at one node, over all that it was sent. Pictures count at
// the time at which they were sent.
func (l timeline) receiver(node string, receptions []reception) []plot {
	sent, got, delays := make([]float64, l.buckets), make([]float64, l.buckets), make([][]time.Duration, l.buckets)
	pictures := make([]float64, l.buckets)
	for _, r := range receptions {
		for _, f := range r.fates {
			i, bits := l.bucketAt(f.At), float64(8*f.Bytes)/l.bucket.Seconds()
			sent[i] += bits
			pictures[i]++
			if f.Intact {
				got[i], delays[i] = got[i]+bits, append(delays[i], max(0, f.Got-f.At))
			}
		}
	}
	delay := func(share float64) func(int) float64 {
		return func(i int) float64 {
			if delays[i] == nil {
				return math.NaN()
			}
			return judge.Percentile(delays[i], share).Seconds()
		}
	}
	packetLoss := func(i int) float64 {
		c := l.counted[i].Total(node)
		return float64(c.Lost) / float64(c.Lost+c.Heard)
	}
	return []plot{
		l.plot("Loss", 0.1, percent,
			l.line("packets", "faint", packetLoss),
			l.line("pictures", "red", func(i int) float64 { return 1 - float64(len(delays[i]))/pictures[i] })),
		l.plot("Delay", 0.01, brief, l.line("worst", "faint", delay(1)), l.line("median", "blue", delay(0.5))),
		l.plot("Bitrate", 1e5, rate,
			l.line("sent", "faint", func(i int) float64 { return sent[i] }),
			l.line("intact", "green", func(i int) float64 { return got[i] })),
	}
}

// link plots what all nodes together put on the air.
func (l timeline) link() (plots []plot) {
	for _, kind := range []struct {
		title, class string
		classes      []radio.Class
	}{
		{"Media and repair", "green", []radio.Class{radio.Media}},
		{"Feedback", "blue", []radio.Class{radio.Feedback}},
		{"Discovery and call control", "purple", []radio.Class{radio.Sealed, radio.QUIC, radio.MDNS}},
		{"Over relays", "red", []radio.Class{radio.Relayed}},
	} {
		if kind.classes[0] == radio.Relayed && l.SampleAt(l.End).Total().Sent[radio.Relayed] == 0 {
			continue
		}
		plots = append(plots, l.plot(kind.title, 1e4, rate, l.line("", kind.class, func(i int) (bits float64) {
			sent := l.counted[i].Total().Sent
			for _, class := range kind.classes {
				bits += 8 * float64(sent[class])
			}
			return bits / l.counted[i].At.Seconds()
		})))
	}
	return plots
}
