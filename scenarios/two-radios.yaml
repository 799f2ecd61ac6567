about: One node joins a long-range radio to the camp's Wi-Fi. A drone's video crosses the slow radio once, for all who watch.
relaying: true
radio: {rate: 2 Mbit/s, loss: 5%, delay: 5ms}
channels:
  camp: {wifi: {unicast: 54 Mbit/s, multicast: 6 Mbit/s}}
videos:
  cam: {bitrate: 1 Mbit/s, length: 8s, keyframe-size: 2.6}
nodes:
  drone: {source: cam}
  gateway: {channels: [main, camp], groups: relays}
  crew: {count: 3, channels: camp}
steps:
  - {meet: [drone, crew], within: 5s}
  - {node: crew1, pull: {from: drone, group: all}, name: video}
  - {wait: 4s, name: settled}
  - finish: video
  - {node: drone, alert: {}}
  - {until: {at: crew, event: alert}, within: 1s}
expect:
  - {call: video, at: crew, intact: 99%, delay: 400ms, since: settled}
  - {at: crew, route: {to: drone, via: gateway, hops: 2}}
  - {at: crew1, route: {to: crew2, hops: 1}}
  - {traffic: 1.4 x video, from: drone, since: settled}
  - never: {at: gateway, pictures: 1}
