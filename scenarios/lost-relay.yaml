about: The relay of a call dies, and later the second one walks away. Each time another takes over, and the call goes on.
relaying: true
radio:
  wifi: {unicast: 24 Mbit/s, multicast: 6 Mbit/s}
  range: 100
  loss: 2%
  links: [{from: bob, unicast: 54 Mbit/s}, {to: bob, unicast: 54 Mbit/s}]
videos:
  hd: {bitrate: 2 Mbit/s, keyframe-size: 2.6}
nodes:
  drone: {source: loop:hd}
  bob: {position: [70, 0]}
  carol: {position: [70, 20], absent: true}
  dave: {position: [70, -20], absent: true}
  base: {position: [140, 0]}
steps:
  - meet: [drone, base]
  - {node: base, pull: {from: drone}, name: video}
  - wait: 1s
  - {start: carol, name: spare}
  - wait: 4s
  - kill: bob
  - wait: 3s
  - {start: dave, name: leaving}
  - move: {node: carol, to: [70, 90], speed: 10 m/s}
  - {wait: 1s, name: gone}
  - wait: 2s
expect:
  # Most freezes are about half a second.
  - {call: video, at: base, freeze: 2500ms, since: first-picture}
  - {call: video, at: base, frame-rate: 29, since: gone}
  - {at: drone, route: {to: base, via: bob}, till: spare}
  - {at: drone, route: {to: base, via: carol}, till: leaving}
  - {at: drone, route: {to: base, via: dave, hops: 2, changes: 4}}
  - never: {call: video, at: [drone, base], ended: any}
