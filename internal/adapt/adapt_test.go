package adapt

import "testing"

func TestATargetSelectsTheBestRateWithinIt(t *testing.T) {
	steps, encoder := Ladder{Rates: []float64{3e5, 1e6, 2e6}}, Ladder{Rates: []float64{1e5, 2e6}, Continuous: true}
	for _, c := range []struct {
		ladder       Ladder
		target, want float64
	}{
		{Ladder{}, 1e6, 0},
		{steps, 1e5, 3e5},
		{steps, 1e6, 1e6},
		{steps, 1.9e6, 1e6},
		{steps, Unlimited, 2e6},
		{encoder, 5e4, 1e5},
		{encoder, 7e5, 7e5},
		{encoder, Unlimited, 2e6},
	} {
		if got := c.ladder.Within(c.target); got != c.want {
			t.Errorf("%v within %g: %g, want %g", c.ladder, c.target, got, c.want)
		}
	}
}
