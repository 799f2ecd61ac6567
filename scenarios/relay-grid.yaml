about: Fifty members stand in a grid seven hops across. Staying in touch takes little air, and a video from one corner reaches the others.
relaying: true
radio: {wifi: {unicast: 54 Mbit/s, multicast: 6 Mbit/s}, range: 100}
videos:
  cam: {bitrate: 500 kbit/s, length: 6s, keyframe-size: 2.6}
nodes:
  drone: {source: cam, position: [-55, 0]}
  post: {count: 49, spacing: 55, columns: 7, record: false}
steps:
  - {meet: everyone, within: 30s}
  - {wait: 5s, name: settled}
  - wait: 10s
  - {node: drone, push: {group: all}, name: video}
  - finish: video
expect:
  - {at: everyone, busy: 5%, since: settled, till: video}
  # Routes follow measured airtime, so this one has 7 hops or, now and then, 8.
  - {at: drone, route: {to: post49, via: [post1, post8]}}
  # The centre and the far corners.
  - {call: video, at: [post25, post7, post43, post49], pictures: 100}
