package main

import (
	"cmp"
	"fmt"
	"slices"
)

const (
	lossRuns = 3
	// leastOnCleanLink is the percentage of pictures that another tool must deliver in time when nothing is lost.
	leastOnCleanLink = 95
)

// checkSetUp has another tool carry a second of video over a clean link, once, so that a mistake in its command line
// cannot pass for a poor result.
func (r *rig) checkSetUp(t tool) error {
	other, ok := t.(peer)
	if !ok || r.checked[other] {
		return nil
	}
	o, err := trial{hosts: 3, routes: []route{toAll(2)}}.run(r, t, 1)
	if err == nil && o.worst[0].inTime < leastOnCleanLink {
		err = fmt.Errorf("%s had only %.0f%% in time with no loss; see the logs that -keep saves", t, o.worst[0].inTime)
	}
	r.checked[other] = err == nil
	return err
}

// outcomes are the runs of one tool.
type outcomes []outcome

func (all outcomes) each(figure func(outcome) float64) (values []float64) {
	for _, o := range all {
		values = append(values, figure(o))
	}
	return values
}

// span gives the range of a figure over the runs.
func (all outcomes) span(format string, figure func(outcome) float64) string {
	values := all.each(figure)
	least, most := fmt.Sprintf(format, slices.Min(values)), fmt.Sprintf(format, slices.Max(values))
	if least == most {
		return least
	}
	return least + " to " + most
}

// The figures of the first route, and of the link.
func intact(o outcome) float64       { return o.worst[0].intact }
func inTime(o outcome) float64       { return o.worst[0].inTime }
func freeze(o outcome) float64       { return o.worst[0].freeze.Seconds() }
func frozen(o outcome) float64       { return o.worst[0].frozen.Seconds() }
func frozenOrLate(o outcome) float64 { return o.worst[0].frozenOrLate.Seconds() }
func senderCPU(o outcome) float64    { return o.cpu[0] }
func relayCPU(o outcome) float64     { return slices.Max(o.cpu[1:]) }
func bytesRatio(o outcome) float64   { return o.bytes }
func airtime(o outcome) float64      { return o.air.share }
func lag(o outcome) float64          { return o.air.lag }

func (all outcomes) pictures() string {
	return fmt.Sprintf("%s%% intact; %s%% in time", all.span("%.1f", intact), all.span("%.1f", inTime))
}

// repeat runs a tool in a trial, so many times unless -runs says otherwise.
func (t trial) repeat(r *rig, tool tool, runs int) (all outcomes, err error) {
	if err := r.checkSetUp(tool); err != nil {
		return nil, err
	}
	for range cmp.Or(r.runs, runs) {
		o, err := t.run(r, tool, cmp.Or(r.seconds, t.seconds, trialSeconds))
		if err != nil {
			return nil, err
		}
		all = append(all, o)
	}
	return all, nil
}

// underLoss is the row of a tool with three receivers, where every host loses 20% of its packets.
func underLoss(t tool) func(*rig) ([]figure, error) {
	return func(r *rig) ([]figure, error) {
		all, err := trial{hosts: 4, routes: []route{toAll(3)}, loss: 20}.repeat(r, t, lossRuns)
		if err != nil {
			return nil, err
		}
		what := fmt.Sprintf("%s, %d runs", t, len(all))
		return []figure{note(what, "%s; %s × the video", all.pictures(), all.span("%.2f", bytesRatio))}, nil
	}
}
