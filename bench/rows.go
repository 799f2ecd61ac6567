package main

import (
	"fmt"
	"slices"
	"strings"
)

type row struct {
	name, title string
	run         func(*rig) ([]figure, error)
}

var rows = []row{
	{"wifi-adhoc", "Push to 3; unicast 54 Mbit/s, multicast 1; ad hoc",
		onWiFi{trial: groupPush(3, wifi{unicast: 54, multicast: 1})}.run},
	{"wifi-ap", "The same through an access point",
		onWiFi{trial: groupPush(3, wifi{unicast: 54, multicast: 1, accessPoint: true})}.run},
	{"wifi-three", "Push to 3; unicast 54 Mbit/s, multicast 6",
		onWiFi{trial: groupPush(3, wifi{unicast: 54, multicast: 6}), airRatio: 1.2}.run},
	{"wifi-twelve", "The same to 12", onWiFi{trial: groupPush(12, wifi{unicast: 54, multicast: 6}), airRatio: 1.2}.run},
	{"wifi-pulls", "Five pulls of one camera; 6 Mbit/s", onWiFi{trial: fivePulls, freeze: 0.5, air: 50}.run},
	{"wifi-emergency", "An emergency push and two others; 6 Mbit/s", onWiFi{trial: threePushes, videos: 1.5}.run},

	{"adapt-fixed", "A pull over 0.85 Mbit/s, with one fixed stream", onSlowLink(oneStream)},
	{"adapt-renditions", "The same with a 300 kbit/s rendition", onSlowLink(renditions)},
	{"adapt-encode", "The same through encode:", onSlowLink(encoded)},
	{"adapt-flight", "A drone flies to the edge of range and back", flight},

	{"relay-chain", "A pull over 6 hops; 54 Mbit/s", chain},
	{"relay-lost", "The relay in use leaves, and there is another", lostRelay},

	{"tools-sidecast", "3 receivers, 20% loss", underLoss(sidecast{"--latency", budget.String()})},
	{"tools-srt", "3 receivers, 20% loss", underLoss(srtPeer)},
	{"tools-rist", "3 receivers, 20% loss", underLoss(ristPeer)},
	{"tools-srtp", "3 receivers, 20% loss", underLoss(srtpPeer)},

	{"three", "3 receivers, no loss", delivery{receivers: 3, intact: 100, bytes: 1.15}.run},
	{"clean", "8 receivers, no loss", delivery{receivers: 8, intact: 100, bytes: 1.15, percentile: 95, delay: 10}.run},
	{"loss5", "8 receivers, 5% loss", delivery{receivers: 8, loss: 5, intact: 100, bytes: 1.35, percentile: 99}.run},
	{"loss20", "8 receivers, 20% loss",
		delivery{receivers: 8, loss: 20, intact: 99, bytes: 1.75, percentile: 99, delay: 200}.run},

	{"lab-heavy", "20 receivers, 33% loss, 6 Mbit/s", lab("heavy-loss").run},
	{"lab-lossy", "50 receivers, 30% loss", lab("lossy-crowd").run},
	{"lab-delay", "150 ms each way, 10% loss", lab("long-delay").run},
	{"lab-hundred", "100 nodes arrive at once; 6 Mbit/s, 5% loss", lab("crowd").run},
	{"lab-largest", "250 nodes, the same", largestCrowd},
	{"lab-arrivals", "30 nodes arrive during a call; 6 Mbit/s", lab("crowd-during-call").run},
	{"lab-bursts", "8 receivers, 10% loss in bursts of 5, 40 ms round trip", lab("burst-loss").run},
	{"lab-fifty", "50 receivers, 10% loss", lab("lossy-swarm").run},
	{"lab-steps", "An encoder on a link of 6, 1, 0.3, 2 and 6 Mbit/s; 5% loss", steppingLink},
	{"lab-encoders", "Three encoders on 3 Mbit/s", lab("three-encoders").run},
	{"lab-chain", "6 hops, with 10% loss on each", lab("relay-chain").run},
	{"lab-line", "A search line spreads out to 4 hops", stricter("search-line", "{at: [leader, searcher], freeze: 1s}")},
	{"lab-grid", "A push to a grid of 50, 7 hops across", stricter("relay-grid", "{call: video, at: post, intact: 99%}")},
	{"lab-idle", "An idle team in which all hear all", idleCost},

	{"setup", "Call set-up at 20% loss", setUp},
	{"first", "First picture", firstPicture},
	{"publisher", "First picture of a pull from a running publisher", fromPublishers},
	{"late", "Late join, 10 s between keyframes", lateJoin},
	{"junk", "20,000 junk datagrams a second", delivery{receivers: 3, junk: true, intact: 99, percentile: 99}.run},
	{"fade", "No packet for 10 s", fade.run},
	{"down", "Interface down for 10 s", linkDown.run},
	{"down6", "Interface down for 10 s, IPv6 link-local only", linkDownV6.run},
	{"address", "No address for 10 s, then another", newAddress.run},
	{"revoke", "Revocation among 12 nodes, 20% loss", revocation},
	{"cpu2", "CPU with a live camera at 2 Mbit/s", processor{megabits: 2, ratio: 0.8}.run},
	{"cpu50", "CPU with a live camera at 50 Mbit/s", processor{megabits: 50, ratio: 0.5}.run},
	{"memory", "Memory with one stream", memory},
}

// choose returns the rows with these names or prefixes, or all if none is given.
func choose(names []string) ([]row, error) {
	if len(names) == 0 {
		return rows, nil
	}
	var chosen []row
	for _, name := range names {
		other := func(r row) bool { return r.name != name && !strings.HasPrefix(r.name, name+"-") }
		matching := slices.DeleteFunc(slices.Clone(rows), other)
		if len(matching) == 0 {
			var known []string
			for _, r := range rows {
				known = append(known, r.name)
			}
			return nil, fmt.Errorf("there is no row %q; choose from %s", name, strings.Join(known, " "))
		}
		chosen = append(chosen, matching...)
	}
	return chosen, nil
}
