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
  - {at: drone, route: {to: post49, via: [post1, post8], hops: 7}}
  - {call: video, at: post, intact: 99%}
