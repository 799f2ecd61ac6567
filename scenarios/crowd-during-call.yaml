about: Thirty nodes arrive during a call on a 6 Mbit/s link, and the call stays whole.
radio: {rate: 6 Mbit/s, loss: 5%}
videos:
  hd: {bitrate: 2 Mbit/s, length: 8s}
nodes:
  drone: {source: hd}
  alice:
  crowd: {count: 30, absent: true}
steps:
  - meet: everyone
  - {node: drone, push: {to: alice}, name: video}
  - wait: 1900ms # they arrive with a keyframe
  - {start: crowd, name: arrival}
  - {meet: everyone, within: 5s, name: met}
  - finish: video
expect:
  - {call: video, at: alice, ended: completed, intact: 99%}
  - {traffic: 250 kB, class: sealed, since: arrival, till: met}
