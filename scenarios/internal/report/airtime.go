package report

import (
	"fmt"
	"slices"
	"time"

	"sidecast/internal/radio"
	"sidecast/internal/udp"
	"sidecast/scenarios/internal/trace"
)

// channel is one channel that has a limit on rate, in the JSON report. Shares are of the whole run.
type channel struct {
	Name       string  `json:"name"`
	Airtime    float64 `json:"airtime"`
	Busy       float64 `json:"busy"`
	Retries    uint64  `json:"retries"`
	GaveUp     uint64  `json:"gave_up"`
	Collisions uint64  `json:"collisions"`
	QueueDrops uint64  `json:"queue_drops"`
	// Full has a sentence for each of the first spans in which the channel was full.
	Full []string `json:"full,omitempty"`
	// Plots are for the page.
	Plots []plot `json:"-"`
}

// channels describes each channel on which anything took airtime.
func (l timeline) channels(receptions []reception) []channel {
	all, whole, demands := []channel{}, l.SampleAt(l.End), l.demand(receptions)
	for n, c := range whole.Channels {
		total := c.Total()
		if total.Airtime == 0 {
			continue
		}
		use := usage{l, n, demands[n], "The channel"}
		if len(whole.Channels) > 1 {
			use.subject += " " + c.Name
		}
		all = append(all, channel{
			Name: c.Name, Airtime: share(total.Airtime, whole.At), Busy: share(c.Busy(), whole.At),
			Retries: total.Retries, GaveUp: total.GaveUp, Collisions: total.Collisions, QueueDrops: total.Overflow,
			Full: use.fullSpans(), Plots: use.plots(),
		})
	}
	return all
}

func share(part, whole time.Duration) float64 { return part.Seconds() / max(whole, 1).Seconds() }

// load is the video that was offered to a channel in one bucket. It needs at least the time least there, and
// the time multicast if it all goes that way.
type load struct {
	bytes            float64
	least, multicast time.Duration
}

// demand returns the load on each channel in each bucket. A sender that sheds pictures leaves the channel idle,
// so the counters alone can miss an overload. Each picture is costed at the cheaper of one multicast and a
// unicast for each receiver, with no loss, and once however many calls carry it.
func (l timeline) demand(receptions []reception) [][]load {
	type picture struct {
		channel, bucket, bytes int
		sender                 string
		fingerprint            uint64
	}
	channels, copies := l.SampleAt(l.End).Channels, map[picture]int{}
	for _, r := range receptions {
		n := slices.IndexFunc(channels, func(c trace.Channel) bool { return c.Has(r.From) && c.Has(r.To) })
		for _, f := range r.fates {
			if n >= 0 {
				copies[picture{n, l.bucketAt(f.At), f.Bytes, r.From, f.Fingerprint}]++
			}
		}
	}
	loads := make([][]load, len(channels))
	for n := range loads {
		loads[n] = make([]load, l.buckets)
	}
	for p, receivers := range copies {
		cost, sum := l.counted[p.bucket].Channels[p.channel].Cost, &loads[p.channel][p.bucket]
		cheapest := min(cost.Multicast, cost.Unicast*time.Duration(receivers))
		sum.bytes += float64(p.bytes)
		sum.least += cheapest * time.Duration(p.bytes) / udp.MaxPayload
		sum.multicast += cost.Multicast * time.Duration(p.bytes) / udp.MaxPayload
	}
	return loads
}

// usage is how one channel was used, bucket by bucket.
type usage struct {
	timeline
	index   int
	loads   []load
	subject string
}

func (u usage) in(bucket int) trace.Channel { return u.counted[bucket].Channels[u.index] }

func (u usage) busy(bucket int) float64 { return share(u.in(bucket).Busy(), u.counted[bucket].At) }

// needed is the share of the time that the video needs. It is unknown, and zero, where range lets distant
// senders use the channel at once.
func (u usage) needed(bucket int) float64 {
	if u.in(bucket).Ranged {
		return 0
	}
	return share(u.loads[bucket].least, u.bucket)
}

func (u usage) plots() []plot {
	airtime := func(i int) float64 { return share(u.in(i).Total().Airtime, u.counted[i].At) }
	perSecond := func(count func(radio.Counters) uint64) func(int) float64 {
		return func(i int) float64 { return float64(count(u.in(i).Total())) / u.counted[i].At.Seconds() }
	}
	count := func(n float64) string { return fmt.Sprintf("%.0f/s", n) }
	// A frame counts whole when it starts, so a full bucket can come to just over 100%.
	busy := func(i int) float64 { return min(1, u.busy(i)) }
	return []plot{
		u.plot("Airtime", 1, percent, u.line("busy", "faint", busy), u.line("sending", "blue", airtime),
			u.line("video needs", "red", u.needed)),
		u.plot("Retries", 10, count,
			u.line("retries", "blue", perSecond(func(c radio.Counters) uint64 { return c.Retries })),
			u.line("collisions", "purple", perSecond(func(c radio.Counters) uint64 { return c.Collisions }))),
		u.plot("Dropped", 10, count,
			u.line("in a queue", "red", perSecond(func(c radio.Counters) uint64 { return c.Overflow })),
			u.line("after the last try", "purple", perSecond(func(c radio.Counters) uint64 { return c.GaveUp }))),
	}
}
