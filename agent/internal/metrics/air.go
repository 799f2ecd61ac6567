package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"sidecast/agent/control"
)

func linkDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("sidecast_link_"+name, help, append([]string{"interface"}, labels...), nil)
}

var (
	linkCapacityMetric = linkDesc("capacity_bits_per_second", "What the channel carries, as last measured.", "delivery")
	linkLoadMetric     = linkDesc("load_ratio", "Share of the air that the team's videos in range take.")
	linkFullMetric     = linkDesc("full", "1 while some video on the channel yields.")

	capacityMetric = mediaDesc("capacity_bits_per_second", "What the channel would carry, delivered as this video is.")
	demandMetric   = mediaDesc("air_demand_ratio", "Share of the air that the whole video needs.")
	deliveryMetric = mediaDesc("delivery_info", "1 for the delivery in use, and the reason for it.", "delivery", "reason")
	yieldMetric    = mediaDesc("yielding", "1 while the video gets less air than it needs.", "cause")
	loweredMetric  = mediaDesc("lowered", "1 while the link holds a source that adapts below its best.", "cause")
	targetMetric   = mediaDesc("target_bits_per_second", "What a source that is lowered is asked for.")
	widthMetric    = mediaDesc("picture_width_pixels", "Width of the latest keyframe.")
	heightMetric   = mediaDesc("picture_height_pixels", "Height of the latest keyframe.")

	airMetrics = []*prometheus.Desc{
		linkCapacityMetric, linkLoadMetric, linkFullMetric, capacityMetric, demandMetric, deliveryMetric, yieldMetric,
		loweredMetric, targetMetric, widthMetric, heightMetric,
	}
)

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// collectKnown leaves out a gauge of zero, which stands for a figure that is unknown or does not apply.
func collectKnown(out chan<- prometheus.Metric, desc *prometheus.Desc, value float64, labels ...string) {
	if value != 0 {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
}

func collectLink(out chan<- prometheus.Metric, link control.Link) {
	collectKnown(out, linkCapacityMetric, link.UnicastCapacity, link.Interface, "unicast")
	collectKnown(out, linkCapacityMetric, link.MulticastCapacity, link.Interface, "multicast")
	collectKnown(out, linkLoadMetric, link.Load, link.Interface)
	out <- prometheus.MustNewConstMetric(linkFullMetric, prometheus.GaugeValue, oneIf(link.Full), link.Interface)
}

func collectAir(out chan<- prometheus.Metric, s *stats, call, direction string) {
	collectKnown(out, capacityMetric, s.Capacity, call, direction)
	collectKnown(out, demandMetric, s.Demand, call, direction)
	collectKnown(out, deliveryMetric, oneIf(s.Delivery != ""), call, direction, s.Delivery, s.DeliveryReason)
	collectKnown(out, yieldMetric, oneIf(s.Yield != ""), call, direction, s.Yield)
	collectKnown(out, loweredMetric, oneIf(s.Lowered != ""), call, direction, s.Lowered)
	collectKnown(out, targetMetric, s.Target, call, direction)
	collectKnown(out, widthMetric, float64(s.Width), call, direction)
	collectKnown(out, heightMetric, float64(s.Height), call, direction)
}
