about: Seven members stand in a line, and each hears only the next. A video crosses six hops that each lose 10%.
relaying: true
radio: {rate: 54 Mbit/s, range: 100, loss: 10%, delay: 2ms}
videos:
  hd: {bitrate: 2 Mbit/s, keyframe-size: 2.6}
nodes:
  drone: {source: hd}
  relay: {count: 5, position: [80, 0], spacing: 80, groups: relays}
  base: {position: [480, 0]}
steps:
  - {meet: [drone, base], within: 10s}
  - {node: base, pull: {from: drone}, name: video}
  - finish: video
expect:
  - {call: video, at: base, ended: completed, intact: 99%, delay: 400ms}
  - {at: base, route: {to: drone, via: relay5, hops: 6, changes: 0}}
  - {at: relay, carries: drone}
  - never: {at: relay, pictures: 1}
