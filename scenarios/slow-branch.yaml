about: One member watches over a long-range radio that cannot carry the video. It gets a lower rendition, and the others keep the best.
relaying: true
radio: {wifi: {unicast: 54 Mbit/s, multicast: 6 Mbit/s}, range: 100}
channels:
  far: {rate: 1 Mbit/s, delay: 5ms}
videos:
  hd: {bitrate: 2 Mbit/s, lowest: 200 kbit/s, length: 12s, keyframe-size: 2.6}
nodes:
  drone: {source: hd}
  pilot: {position: [20, 0]}
  ridge: {position: [70, 0], channels: [main, far], groups: relays}
  crew: {position: [140, 0]}
  base: {channels: far}
steps:
  - meet: everyone
  - wait: 2s
  - {node: drone, push: {group: all}, name: video}
  - {wait: 5s, name: settled}
  - finish: video
expect:
  - {call: video, at: [pilot, crew], intact: 99%, bitrate: 1.7 Mbit/s, delay: 200ms, since: settled}
  - {call: video, at: base, frame-rate: 25, delay: 500ms, since: settled}
  - never: {call: video, at: base, bitrate: 1 Mbit/s}
