package main

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// adaptSeconds is the length of the pull on a slow link, and keyframeSeconds the clip's keyframe interval.
	adaptSeconds, keyframeSeconds = 20, 2
	// The drone flies from near to edge, in metres, and back. Its place is set once in each flightStep.
	flightNear, flightEdge = 10.0, 160.0
	flightSeconds          = 40
	flightStep             = 250 * time.Millisecond
)

// onSlowLink is the row of a pull from a camera that is already running, over a link of about 0.85 Mbit/s.
func onSlowLink(source offer) func(*rig) ([]figure, error) {
	pull := route{to: []int{1}, pull: true, offer: source, wait: leadIn}
	t := trial{hosts: 2, routes: []route{pull}, wifi: &wifi{unicast: 1, multicast: 1}, seconds: adaptSeconds}
	return func(r *rig) ([]figure, error) {
		all, err := t.repeat(r, sidecast{}, 1)
		if err != nil {
			return nil, err
		}
		delivered := atLeast("Pictures delivered", "%.1f%%", slices.Min(all.each(intact)), 85)
		frozen := atMost("Longest freeze", "%.2f s", slices.Max(all.each(freeze)), keyframeSeconds)
		return []figure{
			unless(source == oneStream, delivered), unless(source == oneStream, frozen),
			note("Airtime", "%s%%; simulator's lag %s ms", all.span("%.1f", airtime), all.span("%.0f", lag)),
		}, nil
	}
}

// fly takes the first host to the edge of range and back, at an even speed.
func fly(r *rig, air *wifinet, length time.Duration) error {
	for began := time.Now(); time.Since(began) < length; {
		out := 2 * float64(time.Since(began)) / float64(length)
		metres := flightNear + (flightEdge-flightNear)*min(out, 2-out)
		if err := errors.Join(air.move(0, metres, 0), r.sleep(flightStep)); err != nil {
			return err
		}
	}
	return nil
}

// flight compares the time for which the picture stands still, when a drone flies out and back.
func flight(r *rig) (figures []figure, err error) {
	channel := &wifi{multicast: 1, places: fmt.Sprint(flightNear, ",0/0,0"), flags: []string{"--fading=1"}}
	measure := func(t tool, source offer) (outcomes, error) {
		pull := route{to: []int{1}, pull: true, offer: source}
		all, err := trial{hosts: 2, routes: []route{pull}, wifi: channel, seconds: flightSeconds, story: fly}.repeat(r, t, 1)
		if err == nil {
			figures = append(figures, note(fmt.Sprintf("%s, %s", t, source),
				"frozen for %s s, or %s s without late pictures; longest freeze %s s; %s",
				all.span("%.1f", frozen), all.span("%.1f", frozenOrLate), all.span("%.1f", freeze), all.pictures()))
		}
		return all, err
	}
	ours, err := measure(sidecast{"--latency", budget.String()}, renditions)
	if err != nil || !r.peers {
		return figures, err
	}
	theirs, err := measure(patientSRT, oneStream)
	if err != nil {
		return figures, err
	}
	ratio := median(ours.each(frozen)) / median(theirs.each(frozen))
	return append(figures, atMost("Time frozen ÷ SRT's", "%.2f", ratio, 0.2)), nil
}
