// Package metrics serves a node's figures to Prometheus. They are those of "sidecast status" and
// "sidecast calls", read at each scrape.
package metrics

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sidecast/agent/control"
)

// maxScrapes bounds the requests that are served at once.
const maxScrapes = 4

// Service is what the metrics need of a service.Service.
type Service interface {
	Status(ctx context.Context) (control.Status, error)
	Peers(ctx context.Context) ([]control.Peer, error)
	Calls(ctx context.Context, ended bool) ([]control.Call, error)
}

// Handler answers scrapes.
func Handler(node Service) http.Handler {
	registry := prometheus.NewRegistry()
	process := collectors.NewProcessCollector(collectors.ProcessCollectorOpts{})
	registry.MustRegister(collector{node}, collectors.NewGoCollector(), process)
	options := promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, MaxRequestsInFlight: maxScrapes}
	return promhttp.HandlerFor(registry, options)
}

type stats = control.MediaStats

// mediaMetric is one figure of a call's media. Its labels name no one but the call, whose ID holds
// its requester's name.
type mediaMetric struct {
	desc  *prometheus.Desc
	kind  prometheus.ValueType
	value func(*stats) float64
}

func mediaDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("sidecast_"+name, help, append([]string{"call", "direction"}, labels...), nil)
}

func counter(name, help string, value func(*stats) uint64) mediaMetric {
	return mediaMetric{mediaDesc(name, help), prometheus.CounterValue, func(s *stats) float64 { return float64(value(s)) }}
}

func gauge(name, help string, value func(*stats) float64) mediaMetric {
	return mediaMetric{mediaDesc(name, help), prometheus.GaugeValue, value}
}

var (
	readyMetric  = prometheus.NewDesc("sidecast_ready", "1 while the node has a link.", nil, nil)
	peersMetric  = prometheus.NewDesc("sidecast_peers", "Team members in range.", nil, nil)
	callsMetric  = prometheus.NewDesc("sidecast_calls", "Calls that have not ended.", nil, nil)
	mediaMetrics = []mediaMetric{
		counter("pictures_total", "Pictures sent or delivered.",
			func(s *stats) uint64 { return s.Pictures }),
		counter("dropped_pictures_total", "Pictures shed, or not mended in time.",
			func(s *stats) uint64 { return s.Dropped }),
		counter("media_bytes_total", "UDP payload, repair included.",
			func(s *stats) uint64 { return s.Bytes }),
		gauge("bitrate_bits_per_second", "Recent bitrate.",
			func(s *stats) float64 { return s.Bitrate }),
		gauge("loss_before_repair_ratio", "Share of packets that the link lost.",
			func(s *stats) float64 { return s.LossBefore }),
		gauge("loss_after_repair_ratio", "Share of packets that stayed lost.",
			func(s *stats) float64 { return s.LossAfter }),
		gauge("repair_overhead_ratio", "Bytes of repair for each byte of media.",
			func(s *stats) float64 { return s.Overhead }),
		gauge("round_trip_seconds", "Round trip between sender and receiver.",
			func(s *stats) float64 { return time.Duration(s.RoundTrip).Seconds() }),
	}
)

type collector struct{ node Service }

func (collector) Describe(out chan<- *prometheus.Desc) {
	out <- readyMetric
	out <- peersMetric
	out <- callsMetric
	for _, metric := range mediaMetrics {
		out <- metric.desc
	}
	for _, desc := range slices.Concat(airMetrics, relayingMetrics) {
		out <- desc
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	status, _ := c.node.Status(context.Background())
	peers, _ := c.node.Peers(context.Background())
	calls, _ := c.node.Calls(context.Background(), false)
	out <- prometheus.MustNewConstMetric(readyMetric, prometheus.GaugeValue, oneIf(status.Ready))
	out <- prometheus.MustNewConstMetric(peersMetric, prometheus.GaugeValue, float64(status.Peers))
	out <- prometheus.MustNewConstMetric(callsMetric, prometheus.GaugeValue, float64(status.Calls))
	collectRelaying(out, status.Forwarding, peers)
	for _, link := range status.Links {
		collectLink(out, link)
	}
	for _, call := range calls {
		collectMedia(out, call.Sent, call.ID, "sent")
		collectMedia(out, call.Received, call.ID, "received")
	}
}

func collectMedia(out chan<- prometheus.Metric, s *stats, call, direction string) {
	if s == nil {
		return
	}
	for _, metric := range mediaMetrics {
		out <- prometheus.MustNewConstMetric(metric.desc, metric.kind, metric.value(s), call, direction)
	}
	collectAir(out, s, call, direction)
}
