package main

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sidecast/scenarios"
)

const (
	steppingSeeds = 10
	// steppingCamera is the best bitrate of the scenario's video.
	steppingCamera = 2e6
)

// steppingClaim is one target of the stepping link, as an expectation of the lab's.
type steppingClaim struct {
	what, target, expectation string
	// allowed, for a bitrate, is that of the link or of the camera, of which the figure is then a share.
	allowed float64
	// least is set if more is better.
	least bool
}

func steppingClaims() []steppingClaim {
	claims := []steppingClaim{
		{what: "Longest freeze", target: "at most 1 s", expectation: "freeze: 1s"},
		{what: "Delay, 95th percentile", target: "at most 400 ms", expectation: "delay: 400ms"},
	}
	for _, rate := range []string{"1", "0.3"} {
		claims = append(claims, steppingClaim{
			what: "Pictures a second, from 1 s after the fall to " + rate, target: "at least 25", least: true,
			expectation: fmt.Sprintf("frame-rate: 25, since: moving-at-%s, till: nearly-%[1]s", rate),
		})
	}
	for _, step := range []struct {
		megabits     float64
		steady, next string
	}{
		{1, "steady-1", ", till: fall-to-0.3"}, {0.3, "steady-0.3", ", till: rise-to-2"},
		{2, "steady-2", ", till: rise-to-6"}, {6, "steady-6-again", ""},
	} {
		allowed := min(step.megabits*1e6, steppingCamera)
		claims = append(claims, steppingClaim{
			what: fmt.Sprintf("Share used, 8 to 10 s after the step to %g", step.megabits), target: "at least 70%",
			expectation: fmt.Sprintf("bitrate: %.0f bit/s, since: nearly-%g, till: %s",
				0.7*allowed, step.megabits, step.steady),
			allowed: allowed, least: true,
		}, steppingClaim{
			what: "Swing after that", target: "at most 1.25 ×",
			expectation: "swing: 1.25 x, since: " + step.steady + step.next,
		})
	}
	return claims
}

// steppingLink plays the lab's story of that name with several seeds, against the targets themselves. The built-in
// scenario expects only what holds in every run.
func steppingLink(r *rig) (figures []figure, err error) {
	builtIn, err := scenarios.Load("stepping-link")
	if err != nil {
		return nil, err
	}
	story, _, _ := strings.Cut(builtIn.Text(), "\nexpect:")
	story += "\nexpect:\n"
	claims, runs := steppingClaims(), cmp.Or(r.runs, steppingSeeds)
	for _, c := range claims {
		story += "  - {call: video, at: base, " + c.expectation + "}\n"
	}
	observed, held := make([][]float64, len(claims)), make([]int, len(claims))
	for seed := range runs {
		scenario, err := r.writeScenario("stepping-link", fmt.Sprintln(story+"seed:", seed+1))
		if err != nil {
			return nil, err
		}
		result, err := scenario.play(r)
		if err != nil {
			return nil, err
		}
		for i, e := range result.Expectations {
			value, ok := firstQuantity(e.Observed)
			if !ok {
				return nil, fmt.Errorf("with seed %d, %s: %s", seed+1, e.Expected, cmp.Or(e.Observed, e.Status))
			}
			observed[i] = append(observed[i], value)
			if e.Status == "passed" {
				held[i]++
			}
		}
	}
	for i, c := range claims {
		figures = append(figures, figure{c.what, c.describe(observed[i], held[i]), c.target, held[i] == runs})
	}
	return figures, nil
}

func (c steppingClaim) describe(values []float64, held int) string {
	middle, worst := median(values), slices.Max(values)
	if c.least {
		worst = slices.Min(values)
	}
	format := "median %.3g, worst %.3g"
	if c.allowed > 0 {
		format, middle, worst = "median %.0f%%, worst %.0f%%", 100*middle/c.allowed, 100*worst/c.allowed
	} else if strings.HasSuffix(c.target, "s") {
		format = "median %.2f s, worst %.2f s"
	}
	return fmt.Sprintf(format+"; met in %d of %d", middle, worst, held, len(values))
}

var quantityPattern = regexp.MustCompile(`([0-9.]+) (ms|kbit|Mbit)?`)

// firstQuantity reads the first figure of what the lab observed, in seconds or bits a second if it has such a unit.
func firstQuantity(observed string) (value float64, ok bool) {
	parts := quantityPattern.FindStringSubmatch(observed)
	if parts == nil {
		return 0, false
	}
	value, err := strconv.ParseFloat(parts[1], 64)
	return value * map[string]float64{"": 1, "ms": 1e-3, "kbit": 1e3, "Mbit": 1e6}[parts[2]], err == nil
}
