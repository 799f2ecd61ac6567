about: A search party spreads out into a line and walks on, while its far end sends video to all. Routes follow it.
relaying: true
radio: {wifi: {unicast: 24 Mbit/s, multicast: 6 Mbit/s}, range: 100, loss: 3%}
videos:
  helmet: {bitrate: 500 kbit/s, keyframes: 1s, keyframe-size: 2.6}
nodes:
  leader:
  searcher: {count: 3, position: [15, 0], spacing: 15, record: false}
  scout: {source: loop:helmet, position: [60, 0]}
steps:
  - meet: everyone
  - {node: scout, push: {group: all}, name: video}
  - {wait: 2s, name: together}
  - move: {node: searcher1, to: [65, 10], speed: 1.2 m/s, detach: true}
  - move: {node: searcher2, to: [130, 0], speed: 2 m/s, detach: true}
  - move: {node: searcher3, to: [195, 10], speed: 3 m/s, detach: true}
  - {move: {node: scout, path: [[160, -20], [260, 0]], speed: 4 m/s}, name: spread}
  - move: {node: everyone, by: [0, 20], speed: 1.4 m/s}
expect:
  # A link that fades slowly now and then freezes the picture for a few seconds before a relay takes over.
  - {call: video, at: [leader, searcher], intact: 80%}
  - {call: video, at: [leader, searcher], intact: 99%, freeze: 1s, delay: 400ms, since: spread}
  - {at: leader, route: {to: scout, hops: 1}, till: together}
  - {at: leader, route: {to: scout, via: searcher1, hops: 4, changes: 0}, since: spread}
  - never: {call: video, at: everyone, ended: any}
