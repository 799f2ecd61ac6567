package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"sidecast/agent/control"
)

// onWiFi is a row on ns-3's 802.11g: Sidecast with its default settings, and other tools beside it.
type onWiFi struct {
	trial
	// The targets beside 99% intact; zero means none.
	freeze, air float64
	// airRatio bounds the airtime against that of the better forced delivery.
	airRatio float64
	// videos is how many videos' worth of pictures must arrive over all routes.
	videos float64
}

func groupPush(receivers int, channel wifi) trial {
	push := toAll(receivers)
	push.cold = true
	return trial{hosts: receivers + 1, routes: []route{push}, wifi: &channel}
}

var (
	slowChannel = &wifi{unicast: 6, multicast: 6}
	fivePulls   = trial{hosts: 6, wifi: slowChannel, routes: []route{{to: toAll(5).to, pull: true}}}
	// The emergency begins when the other two have run for the lead-in. The fourth host watches all three. The
	// emergency is neither its nearest sender, who wins collisions, nor its furthest.
	threePushes = trial{hosts: 4, wifi: slowChannel, routes: []route{
		{from: 1, to: []int{3}, cold: true, urgency: control.Emergency}, {from: 0, to: []int{3}}, {from: 2, to: []int{3}},
	}}
)

func videos(o outcome) (sum float64) {
	for _, route := range o.worst {
		sum += route.intact / 100
	}
	return sum
}

func (w onWiFi) run(r *rig) (figures []figure, failed error) {
	try := func(t tool) outcomes {
		all, err := w.repeat(r, t, 1)
		if errors.Is(err, errLag) {
			figures = append(figures, note(t.String(), "refused: %v", errors.Unwrap(err)))
			return nil
		} else if err != nil {
			figures, failed = append(figures, note(t.String(), "failed")), errors.Join(failed, err)
			return nil
		}
		figures = append(figures, note(t.String(), "%s", w.describe(all)))
		return all
	}
	ours := try(sidecast{})
	var forced []outcomes
	if w.airRatio > 0 {
		forced = []outcomes{try(sidecast{"--delivery", "multicast"}), try(sidecast{"--delivery", "unicast"})}
	}
	if r.peers {
		try(srtPeer)
		try(srtpPeer)
	}
	if ours == nil { // another run may be beyond the simulator, as twelve copies are, but the row needs this one
		return figures, errors.Join(failed, errors.New("there is no valid run with the default settings"))
	}
	return append(figures, w.targets(ours, forced)...), failed
}

func (w onWiFi) describe(all outcomes) string {
	text := fmt.Sprintf("%s; %s%% of the air; freeze %s s",
		all.pictures(), all.span("%.1f", airtime), all.span("%.2f", freeze))
	if len(w.routes) > 1 {
		text += fmt.Sprintf("; %s videos in all", all.span("%.2f", videos))
	}
	return text + fmt.Sprintf("; simulator's lag %s ms", all.span("%.0f", lag))
}

// targets judges Sidecast by its worst run.
func (w onWiFi) targets(ours outcomes, forced []outcomes) []figure {
	figures := []figure{atLeast("Sidecast: intact", "%.1f%%", slices.Min(ours.each(intact)), 99)}
	if w.freeze > 0 {
		figures = append(figures, atMost("Longest freeze", "%.2f s", slices.Max(ours.each(freeze)), w.freeze))
	}
	if w.air > 0 {
		figures = append(figures, atMost("Airtime", "%.1f%%", slices.Max(ours.each(airtime)), w.air))
	}
	if w.videos > 0 {
		figures = append(figures, atLeast("Videos in all", "%.2f", slices.Min(ours.each(videos)), w.videos))
	}
	forced = slices.DeleteFunc(forced, func(all outcomes) bool { return all == nil })
	if len(forced) > 0 {
		what := fmt.Sprintf("Airtime ÷ the better forced delivery's (%d of 2 ran)", len(forced))
		ratio := slices.Max(ours.each(airtime)) / median(slices.MinFunc(forced, better).each(airtime))
		figures = append(figures, atMost(what, "%.2f", ratio, w.airRatio))
	}
	return figures
}

// better orders deliveries by airtime, after putting first those that deliver: shedding pictures saves air too.
func better(a, b outcomes) int {
	delivered := func(all outcomes) float64 { return min(median(all.each(intact)), 99) }
	return cmp.Or(cmp.Compare(delivered(b), delivered(a)), cmp.Compare(median(a.each(airtime)), median(b.each(airtime))))
}
