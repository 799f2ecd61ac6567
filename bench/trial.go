package main

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	trialSeconds = 10
	// grace is added to the budget before a picture counts as late. SRT and a jitter buffer hold every picture for the
	// whole budget, and only then begin to hand it over.
	grace = 50 * time.Millisecond
)

// trial is a situation in which any tool can be tried.
type trial struct {
	hosts  int
	routes []route
	// The link is Wi-Fi if that is set. Otherwise it is a bridge, where every host loses a percentage of its packets.
	wifi *wifi
	loss int
}

// reception is what one viewer got of the counted pictures. The shares are percentages.
type reception struct {
	intact, inTime float64
	// freeze is the longest wait for an intact picture.
	freeze time.Duration
}

// outcome is the result of one tool in one trial.
type outcome struct {
	// worst has, for each route, the worst of each figure among its viewers.
	worst []reception
	// bytes are those on the link for each byte of one video.
	bytes float64
	air   airReport
}

func (t trial) run(parent *rig, tool tool, seconds int) (o outcome, err error) {
	clip, err := parent.liveClip(referenceMegabits, seconds)
	if err != nil {
		return o, err
	}
	r, err := parent.newRig("run")
	if err != nil {
		return o, err
	}
	defer r.close()
	feeds, o, err := t.carry(r, tool, clip)
	if err != nil {
		return o, fmt.Errorf("%s: %w", tool, err)
	}
	r.close() // leaves the processor to the decoder
	for _, f := range feeds {
		worst := reception{intact: 100, inTime: 100}
		for _, v := range f.viewers {
			decoded, err := v.decode(r)
			sums, sumsErr := clip.checksums()
			if err := cmp.Or(err, sumsErr); err != nil {
				return o, err
			}
			lastOfLeadIn := v.arrived[clip.live[pictureCount(leadIn)-1].id]
			got := judge(lastOfLeadIn, sightings(clip, sums, decoded, f.camera.sent, v.arrived))
			worst = reception{min(worst.intact, got.intact), min(worst.inTime, got.inTime), max(worst.freeze, got.freeze)}
		}
		o.worst = append(o.worst, worst)
	}
	return o, nil
}

// carry plays the clip through the tool, and measures the link.
func (t trial) carry(r *rig, tool tool, c *clip) (feeds []*feed, o outcome, err error) {
	var air *wifinet
	if t.wifi != nil {
		air, err = r.wifinet(t.hosts, *t.wifi)
	} else {
		err = r.bridge(t.hosts)
	}
	if err == nil {
		feeds, err = r.connect(tool, t.routes...)
	}
	if err == nil && t.loss > 0 {
		err = r.setLoss(t.loss)
	}
	if err != nil {
		return nil, o, err
	}
	var sent int64
	err = r.play(feeds, c, func() (err error) { // the second call leaves the figures for the time between the two
		if air != nil {
			o.air, err = air.report()
			return err
		}
		before, size := sent, 0
		for _, p := range c.counted() {
			size += p.size
		}
		sent, err = r.sent()
		o.bytes = float64(sent-before) / float64(size)
		return err
	})
	return feeds, o, cmp.Or(err, o.air.check())
}

// sighting is the fate of one picture. It has no arrival unless it came intact.
type sighting struct{ sent, arrived time.Time }

func sightings(c *clip, sums, decoded []string, sent, arrived map[pictureID]time.Time) []sighting {
	var all []sighting
	for i, p := range c.counted() {
		s := sighting{sent: sent[p.id]}
		if slices.Contains(decoded, sums[pictureCount(leadIn)+i]) {
			s.arrived = arrived[p.id]
		}
		all = append(all, s)
	}
	return all
}

// judge takes the time at which the picture before these arrived, if it did, so that catching up is no freeze.
func judge(previous time.Time, pictures []sighting) reception {
	var got reception
	// A tool may show its first picture as late as the budget allows without that being a freeze.
	shown := pictures[0].sent.Add(budget)
	if previous.After(shown) {
		shown = previous
	}
	for _, p := range pictures {
		if p.arrived.IsZero() {
			continue
		}
		got.intact++
		if p.arrived.Sub(p.sent) <= budget+grace {
			got.inTime++
		}
		got.freeze, shown = max(got.freeze, p.arrived.Sub(shown)), p.arrived
	}
	got.freeze = max(got.freeze, pictures[len(pictures)-1].sent.Sub(shown))
	count := float64(len(pictures))
	return reception{100 * got.intact / count, 100 * got.inTime / count, got.freeze}
}
