about: Eight receivers of a 2 Mbit/s push each lose 10% of packets, in bursts of five, with a round trip of 40 ms.
radio: {loss: 10%, burst: 5, delay: 20ms}
videos:
  hd: {bitrate: 2 Mbit/s, length: 20s, keyframes: 2s}
nodes:
  alice: {source: hd}
  viewer: {count: 8, record: false}
steps:
  - meet: everyone
  - {node: alice, push: {group: all}, name: video}
  - finish: video
expect:
  - {call: video, at: viewer, ended: completed, intact: 98%}
  # The losses were real: a clean link takes less than this.
  - never: {traffic: 1.15 x video, class: media}
