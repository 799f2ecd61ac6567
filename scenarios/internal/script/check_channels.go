package script

import "slices"

// The rates that the Wi-Fi model takes. Faster Wi-Fi aggregates frames, which the model does not.
const minWiFiRate, maxWiFiRate Rate = 100e3, 54e6

// listRadios fills in Script.Radios.
func (c *checker) listRadios() {
	c.Radio.Name = MainChannel
	c.Radios = []Radio{c.Radio}
	for _, name := range inFileOrder(c, "channels", c.Channels) {
		radio, path := c.Channels[name], "channels."+name
		c.name(path, "channel", name)
		if name == MainChannel {
			c.fail(path, "%s is the channel that \"radio:\" describes; describe it there, or choose another name", name)
		} else if len(c.Radios) == MaxChannels {
			c.fail(path, "that makes more than the limit of %d channels, with %s", MaxChannels, MainChannel)
		}
		radio.Name = name
		c.Radios = append(c.Radios, radio)
	}
}

func (c *checker) channelNames() (names []string) {
	for _, radio := range c.Radios {
		names = append(names, radio.Name)
	}
	return names
}

// checkInterfaces checks a node's channels, and puts a node that names none on the main one.
func (c *checker) checkInterfaces(path string, node *Node) {
	c.eachOf(path, "channel", node.Channels, c.channelNames())
	for i, name := range node.Channels {
		if slices.Contains(node.Channels[:i], name) {
			c.fail(item(path, i), "a node has one interface on a channel; name %s once", name)
		}
	}
	if len(node.Channels) > 0 {
		return
	}
	if c.file.Has(path) {
		c.fail(path, "this names no channel; name one, such as %s", MainChannel)
	}
	node.Channels = []string{MainChannel}
}

// checkRadios checks each channel as it is at the start.
func (c *checker) checkRadios() {
	for _, radio := range c.Radios {
		path, members := "channels."+radio.Name, c.Members(radio.Name)
		if radio.Name == MainChannel {
			path = "radio"
		}
		if len(members) == 0 && c.file.Has(path) {
			c.fail(path, "no node is on this channel; give some \"channels: %s\"", radio.Name)
		}
		c.checkChannel(path, radio.Channel, radio.Name)
		if radio.WiFi != nil {
			c.checkAccessPoint(path+".wifi.access-point", radio.WiFi.AccessPoint, members)
		}
		for i := range radio.Links {
			c.checkLink(item(path+".links", i), &radio.Links[i], radio.Name)
		}
	}
}

func (c *checker) checkAccessPoint(path, name string, members []string) {
	if c.file.Has(path) && !slices.Contains(members, name) {
		c.fail(path, "the access point must be one node on this channel, such as %s; "+
			"for a plain one, add a node with \"absent: true\" and name that", List(members[:min(1, len(members))]))
	}
}

func (c *checker) checkWiFiRate(path string, rate Rate) {
	if c.file.Has(path) && (rate < minWiFiRate || rate > maxWiFiRate) {
		c.fail(path, "a Wi-Fi rate must be from %v to %v", minWiFiRate, maxWiFiRate)
	}
}

// chosen lists the channel of that name, or with no name, them all.
func (c *checker) chosen(name string) []Radio {
	return slices.DeleteFunc(slices.Clone(c.Radios), func(r Radio) bool { return name != "" && r.Name != name })
}

func (c *checker) needWiFi(path, channel string) {
	for _, radio := range c.chosen(channel) {
		if radio.WiFi == nil {
			c.fail(path, "the channel %s is not Wi-Fi; give it \"wifi:\" at the top of the file", radio.Name)
		}
	}
}

func (c *checker) needPlain(path, channel string) {
	for _, radio := range c.chosen(channel) {
		if radio.WiFi != nil {
			c.fail(path, "the channel %s is Wi-Fi, which has two rates; "+
				"write them like wifi: {unicast: 54 Mbit/s, multicast: 6 Mbit/s}", radio.Name)
		}
	}
}

// needLimit makes sure that an expectation of airtime can fail: with no limit on rate, nothing takes any.
func (c *checker) needLimit(path, channel string) {
	limits := func(change *Channel) bool { return change != nil && change.Rate != nil && *change.Rate > 0 }
	for _, radio := range c.chosen(channel) {
		limitedLater := slices.ContainsFunc(c.Steps, func(s Step) bool {
			return limits(s.Radio) && (s.Channel == "" || s.Channel == radio.Name)
		})
		if radio.WiFi != nil || limits(&radio.Channel) || limitedLater {
			return
		}
	}
	c.fail(path, "nothing takes airtime on a channel with no limit; give it \"wifi:\" or \"rate:\"")
}
