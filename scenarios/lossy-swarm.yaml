about: Fifty receivers of a 2 Mbit/s push each lose 10% of packets, and do not swamp the link with requests.
radio: {loss: 10%}
videos:
  hd: {bitrate: 2 Mbit/s, length: 20s, keyframes: 2s}
nodes:
  alice: {source: hd}
  viewer: {count: 50, record: false}
steps:
  - meet: everyone
  - {node: alice, push: {group: all}, name: video}
  - finish: video
expect:
  - {call: video, at: viewer, ended: completed, intact: 99%}
  - {traffic: 0.1 x media, class: feedback, since: video}
  # The losses were real: a clean link takes less than this.
  - never: {traffic: 1.15 x video, class: media}
