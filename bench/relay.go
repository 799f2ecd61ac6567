package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	chainHops, chainSpacing = 6, 80
	// A relay is lost after lossAfter, in a run that is long enough for a routing daemon to recover.
	lossAfter        = 3 * time.Second
	lostRelaySeconds = 25
	relayRuns        = 3
)

// inRange is a channel on which a host hears all that is sent within 100 m, and nothing else.
func inRange(places ...string) *wifi {
	return &wifi{unicast: 54, multicast: 6, places: strings.Join(places, "/"), flags: []string{"--range=100"}}
}

// chain has the last host of a line pull the first one's camera, in the middle of a keyframe interval.
func chain(r *rig) ([]figure, error) {
	var places []string
	for host := range chainHops + 1 {
		places = append(places, fmt.Sprint(host*chainSpacing, ",0"))
	}
	pull := route{to: []int{chainHops}, pull: true, wait: leadIn / 2}
	t := trial{hosts: len(places), routes: []route{pull}, wifi: inRange(places...)}
	ours, err := t.repeat(r, sidecast{}, 1)
	if err != nil {
		return nil, err
	}
	worst := func(figure func(outcome) float64) float64 { return slices.Max(ours.each(figure)) }
	figures := []figure{
		note("Sidecast", "%s", onWiFi{trial: t}.describe(ours)),
		atLeast("Intact", "%.1f%%", slices.Min(ours.each(intact)), 99),
		atMost("The ends see each other after", "%.2f s", worst(func(o outcome) float64 { return o.met.Seconds() }), 5),
		atMost("First picture", "%.0f ms", worst(func(o outcome) float64 { return milliseconds(o.first) }), 500),
		note("CPU of the sender, of one core", "%s%%", ours.span("%.2f", senderCPU)),
		note("Of the busiest relay", "%s%%", ours.span("%.2f", relayCPU)),
		atMost("Relay ÷ sender", "%.2f", median(ours.each(relayCPU))/median(ours.each(senderCPU)), 1),
	}
	if !r.peers {
		return figures, nil
	}
	plain, err := t.repeat(r, ipForwarding{}, 1)
	if err != nil {
		return figures, err
	}
	return append(figures, note(ipForwarding{}.String(), "%s", onWiFi{trial: t}.describe(plain)),
		atMost("Airtime ÷ that of IP forwarding", "%.2f", worst(airtime)/median(plain.each(airtime)), 1.3)), nil
}

// loseRelay takes away whichever of the second and third hosts has sent more.
func loseRelay(r *rig, air *wifinet, _ time.Duration) error {
	if err := r.sleep(lossAfter); err != nil {
		return err
	}
	second, secondErr := r.hosts[1].Sent()
	third, thirdErr := r.hosts[2].Sent()
	inUse := 1
	if third > second {
		inUse = 2
	}
	return cmp.Or(secondErr, thirdErr, air.move(inUse, 0, 10_000))
}

// lostRelay has two relays between a camera and its viewer, and takes the one in use out of range.
func lostRelay(r *rig) (figures []figure, err error) {
	t := trial{
		hosts: 4, routes: []route{{to: []int{3}, pull: true}}, wifi: inRange("0,0", "70,30", "70,-30", "140,0"),
		seconds: lostRelaySeconds, story: loseRelay,
	}
	tools := []tool{sidecast{"--latency", budget.String()}}
	if r.peers {
		tools = append(tools, babel{hello: 4}, babel{hello: 1})
	}
	for i, tool := range tools {
		all, err := t.repeat(r, tool, relayRuns)
		if err != nil {
			return figures, err
		}
		what := fmt.Sprintf("%s, %d runs", tool, len(all))
		figures = append(figures, note(what, "frozen for %s s; %s", all.span("%.2f", freeze), all.pictures()))
		if i == 0 {
			figures = append(figures, atMost("Slowest", "%.2f s", slices.Max(all.each(freeze)), 1))
		}
	}
	return figures, nil
}

// idleCost compares what a team in which all hear all sends in five idle minutes, with relaying and without.
func idleCost(r *rig) (figures []figure, err error) {
	const story = "relaying: %t\nradio: {wifi: {multicast: 6 Mbit/s}}\nnodes: {member: {count: %d}}\n" +
		"steps: [{meet: everyone}, {wait: 5m}]\nexpect: {never: {at: everyone, lost: everyone}}"
	for _, size := range []int{3, 20} {
		bytes := map[bool]float64{}
		for _, relaying := range []bool{false, true} {
			scenario, err := r.writeScenario("idle", fmt.Sprintf(story, relaying, size))
			if err != nil {
				return figures, err
			}
			result, err := scenario.play(r)
			if err != nil {
				return figures, err
			}
			for _, sent := range result.Bytes {
				bytes[relaying] += sent
			}
		}
		what := fmt.Sprintf("%d nodes: traffic ÷ that without relaying", size)
		figures = append(figures, atMost(what, "%.2f", bytes[true]/bytes[false], 1.1))
	}
	return figures, nil
}
