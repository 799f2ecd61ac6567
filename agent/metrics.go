package agent

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sidecast/agent/control"
)

// mediaMetric is one figure of a call's media. Its labels name no one but the call, whose ID holds
// its requester's name.
type mediaMetric struct {
	*prometheus.Desc
	kind  prometheus.ValueType
	value func(*control.MediaStats) float64
}

func newMediaMetric(name, help string, kind prometheus.ValueType, value func(*control.MediaStats) float64) mediaMetric {
	return mediaMetric{prometheus.NewDesc("sidecast_"+name, help, []string{"call", "direction"}, nil), kind, value}
}

var (
	readyMetric  = prometheus.NewDesc("sidecast_ready", "1 while the node has a link.", nil, nil)
	peersMetric  = prometheus.NewDesc("sidecast_peers", "Team members in range.", nil, nil)
	callsMetric  = prometheus.NewDesc("sidecast_calls", "Calls that have not ended.", nil, nil)
	mediaMetrics = []mediaMetric{
		newMediaMetric("pictures_total", "Pictures sent or delivered.", prometheus.CounterValue, func(s *control.MediaStats) float64 { return float64(s.Pictures) }),
		newMediaMetric("dropped_pictures_total", "Pictures shed, or not mended in time.", prometheus.CounterValue, func(s *control.MediaStats) float64 { return float64(s.Dropped) }),
		newMediaMetric("media_bytes_total", "UDP payload, repair included.", prometheus.CounterValue, func(s *control.MediaStats) float64 { return float64(s.Bytes) }),
		newMediaMetric("bitrate_bits_per_second", "Recent bitrate.", prometheus.GaugeValue, func(s *control.MediaStats) float64 { return s.Bitrate }),
		newMediaMetric("loss_before_repair_ratio", "Share of packets that the link lost.", prometheus.GaugeValue, func(s *control.MediaStats) float64 { return s.LossBefore }),
		newMediaMetric("loss_after_repair_ratio", "Share of packets that stayed lost.", prometheus.GaugeValue, func(s *control.MediaStats) float64 { return s.LossAfter }),
		newMediaMetric("repair_overhead_ratio", "Bytes of repair for each byte of media.", prometheus.GaugeValue, func(s *control.MediaStats) float64 { return s.Overhead }),
		newMediaMetric("round_trip_seconds", "Round trip between sender and receiver.", prometheus.GaugeValue, func(s *control.MediaStats) float64 { return time.Duration(s.RoundTrip).Seconds() }),
	}
)

// collector reads the same figures as "sidecast calls", at each scrape.
type collector struct{ n *Node }

func (collector) Describe(out chan<- *prometheus.Desc) {
	out <- readyMetric
	out <- peersMetric
	out <- callsMetric
	for _, metric := range mediaMetrics {
		out <- metric.Desc
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	status, _ := c.n.status(context.Background())
	calls, _ := c.n.listCalls(context.Background(), false)
	out <- prometheus.MustNewConstMetric(readyMetric, prometheus.GaugeValue, either(status.Ready, 1.0, 0))
	out <- prometheus.MustNewConstMetric(peersMetric, prometheus.GaugeValue, float64(status.Peers))
	out <- prometheus.MustNewConstMetric(callsMetric, prometheus.GaugeValue, float64(status.Calls))
	for _, call := range calls {
		for direction, stats := range map[string]*control.MediaStats{"sent": call.Sent, "received": call.Received} {
			for _, metric := range mediaMetrics {
				if stats != nil {
					out <- prometheus.MustNewConstMetric(metric.Desc, metric.kind, metric.value(stats), call.ID, direction)
				}
			}
		}
	}
}

func (n *Node) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{n}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, MaxRequestsInFlight: 4})
}
