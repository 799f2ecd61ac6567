package metrics

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"sidecast/agent/control"
)

func forwardDesc(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("sidecast_forward_"+name, help, nil, nil)
}

// These name no member: the endpoint has no password.
var (
	forwardOnMetric = forwardDesc("on", "1 if the node relays for other members.")
	datagramsMetric = forwardDesc("datagrams_total", "Datagrams sent on for other members.")
	bytesMetric     = forwardDesc("bytes_total", "The size of those datagrams.")
	repeatedMetric  = forwardDesc("repeated_total", "Datagrams sent again to repair a hop.")
	droppedMetric   = forwardDesc("dropped_total", "Datagrams shed for lack of air, or dropped for lack of a route.")
	carriedMetric   = forwardDesc("air_ratio", "Share of the air that the node gives to other members' traffic.")
	sheddingMetric  = forwardDesc("shedding", "1 while some of that traffic is shed.")

	hopsMetric = prometheus.NewDesc("sidecast_peers_by_hops", "Peers that are so many hops away.", []string{"hops"}, nil)

	relayingMetrics = []*prometheus.Desc{
		forwardOnMetric, datagramsMetric, bytesMetric, repeatedMetric, droppedMetric, carriedMetric, sheddingMetric,
		hopsMetric,
	}
)

func collectRelaying(out chan<- prometheus.Metric, f control.Forwarding, peers []control.Peer) {
	for desc, count := range map[*prometheus.Desc]uint64{
		datagramsMetric: f.Datagrams, bytesMetric: f.Bytes, repeatedMetric: f.Repeated, droppedMetric: f.Dropped,
	} {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(count))
	}
	air, shedding := 0.0, false
	for _, c := range f.Carried {
		air, shedding = air+c.Air, shedding || c.Shedding
	}
	out <- prometheus.MustNewConstMetric(forwardOnMetric, prometheus.GaugeValue, oneIf(f.On))
	out <- prometheus.MustNewConstMetric(carriedMetric, prometheus.GaugeValue, air)
	out <- prometheus.MustNewConstMetric(sheddingMetric, prometheus.GaugeValue, oneIf(shedding))
	byHops := map[int]float64{}
	for _, p := range peers {
		byHops[p.Hops]++
	}
	for hops, count := range byHops {
		collectKnown(out, hopsMetric, count, strconv.Itoa(hops))
	}
}
