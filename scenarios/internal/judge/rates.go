package judge

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

// minSwingSpan is the least time over which a bitrate is taken for "swing".
const minSwingSpan = 900 * time.Millisecond

// rateClaims are the claims about how much video a receiver gets in a second.
func (s scope) rateClaims() (claims []claim) {
	if s.FrameRate > 0 {
		claims = append(claims, claim{expected: fmt.Sprintf("%g or more pictures a second", s.FrameRate), test: s.frameRate})
	}
	if s.Bitrate > 0 {
		claims = append(claims, claim{expected: fmt.Sprintf("a bitrate of %v or more", s.Bitrate), test: s.bitrate})
	}
	if s.Swing > 0 {
		claims = append(claims, claim{expected: fmt.Sprintf("a bitrate that swings by at most %v", s.Swing), test: s.swing})
	}
	if s.Fairness > 0 {
		expected := fmt.Sprintf("bitrates within %v of each other", s.Fairness)
		claims = append(claims, claim{expected: expected, test: s.fairness})
	}
	return claims
}

// videos returns the fates in scope of each sender's pictures, in the order in which they were sent. A sender that
// the check names is there even if it sent none.
func (s scope) videos(node string) map[string][][]trace.Fate {
	videos := map[string][][]trace.Fate{}
	for _, from := range s.From {
		if from != node {
			videos[from] = nil
		}
	}
	for _, sent := range s.streams(node) {
		if fates := s.inScope(s.t.Reception(node, sent)); len(fates) > 1 {
			videos[sent.Node] = append(videos[sent.Node], fates)
		}
	}
	return videos
}

// average gives what each sender's intact pictures add up to in a second of its video.
func (s scope) average(node string, worth func(trace.Fate) float64) map[string]float64 {
	averages := map[string]float64{}
	for from, streams := range s.videos(node) {
		var sum, seconds float64
		for _, fates := range streams {
			// The last picture lasts as long as the others.
			n := float64(len(fates))
			seconds += (fates[len(fates)-1].DTS - fates[0].DTS).Seconds() * n / (n - 1)
			for _, f := range fates {
				if f.Intact {
					sum += worth(f)
				}
			}
		}
		averages[from] = sum / max(seconds, 1e-9)
	}
	return averages
}

func bits(f trace.Fate) float64 { return float64(8 * f.Bytes) }

// extremes returns the senders with the lowest and the highest of some figures, of which there is at least one.
func extremes(figures map[string]float64) (lowest, highest string) {
	for _, from := range slices.Sorted(maps.Keys(figures)) {
		if lowest == "" || figures[from] < figures[lowest] {
			lowest = from
		}
		if highest == "" || figures[from] > figures[highest] {
			highest = from
		}
	}
	return lowest, highest
}

// reaches tests that every sender's figure comes to least, or under "never", that any does.
func (s scope) reaches(figures map[string]float64, least float64, words func(float64) string) (bool, string) {
	if len(figures) == 0 {
		return false, noPictures
	}
	from, highest := extremes(figures)
	if s.negated {
		from = highest
	}
	observed := words(figures[from])
	if len(figures) > 1 {
		observed += " from " + from
	}
	return figures[from] >= least*(1-1e-6), observed
}

func (s scope) frameRate(node string) (bool, string) {
	words := func(rate float64) string { return fmt.Sprintf("%.3g a second", rate) }
	return s.reaches(s.average(node, func(trace.Fate) float64 { return 1 }), s.FrameRate, words)
}

func (s scope) bitrate(node string) (bool, string) {
	words := func(rate float64) string { return script.Rate(rate).String() }
	return s.reaches(s.average(node, bits), float64(s.Bitrate), words)
}

func (s scope) fairness(node string) (bool, string) {
	rates := s.average(node, bits)
	if len(rates) < 2 {
		return false, "fewer than two senders"
	}
	lowest, highest := extremes(rates)
	ratio := script.Ratio(rates[highest] / rates[lowest])
	return ratio <= s.Fairness, fmt.Sprintf("%v from %s, and %v from %s",
		script.Rate(rates[highest]), highest, script.Rate(rates[lowest]), lowest)
}

// swing judges the video whose source's bitrate varied most.
func (s scope) swing(node string) (bool, string) {
	var widest script.Ratio
	observed := "too few keyframes to tell"
	videos := s.videos(node)
	for _, from := range slices.Sorted(maps.Keys(videos)) {
		for _, fates := range videos[from] {
			lowest, highest, spans := rateRange(fates)
			if ratio := script.Ratio(highest / lowest); spans > 1 && ratio > widest {
				widest, observed = ratio, fmt.Sprintf("%v (%v to %v)", ratio, script.Rate(lowest), script.Rate(highest))
			}
		}
	}
	return widest > 0 && widest <= s.Swing, observed
}

// rateRange takes the bitrate that was sent over spans from keyframe to keyframe, so that their size is no swing.
func rateRange(fates []trace.Fate) (lowest, highest float64, spans int) {
	var began *trace.Picture
	var sum float64
	lowest = math.Inf(1)
	for _, f := range fates {
		if f.Entry && (began == nil || f.DTS-began.DTS >= minSwingSpan) {
			if began != nil {
				rate := sum / (f.DTS - began.DTS).Seconds()
				lowest, highest, spans = min(lowest, rate), max(highest, rate), spans+1
			}
			began, sum = f.Picture, 0
		}
		sum += bits(f)
	}
	return lowest, highest, spans
}
