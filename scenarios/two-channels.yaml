about: A gateway with two radios takes a drone's video on one channel, and sends its own through an access point on the other.
radio: {wifi: {unicast: 6 Mbit/s, multicast: 6 Mbit/s}}
channels:
  camp: {wifi: {unicast: 24 Mbit/s, multicast: 6 Mbit/s, access-point: router, qos: true}}
videos:
  hd: {bitrate: 2 Mbit/s, length: 4s}
nodes:
  drone: {source: hd}
  gateway: {source: hd, channels: [main, camp]}
  base: {channels: camp}
  router: {channels: camp, absent: true}
steps:
  - meet: [drone, gateway]
  - meet: [gateway, base]
  - {node: drone, push: {to: gateway}, name: inbound}
  - {node: base, pull: {from: gateway}, name: outbound}
  - finish: inbound
  - finish: outbound
expect:
  - {call: inbound, at: gateway, ended: completed, intact: 100%, freeze: 250ms}
  - {call: outbound, at: base, ended: completed, intact: 100%, freeze: 250ms}
  - {airtime: 45%, channel: main, since: inbound}
  - {airtime: 3%, channel: main, from: gateway, since: inbound}
  # The access point repeats all that the gateway sends.
  - never: {airtime: 8%, channel: camp, from: router, since: outbound}
