about: On ordinary Wi-Fi, where multicast goes at 1 Mbit/s, a group push reaches three members whole.
radio: {wifi: {unicast: 54 Mbit/s, multicast: 1 Mbit/s}}
videos:
  hd: {bitrate: 2 Mbit/s, length: 10s, keyframes: 2s, keyframe-size: 2.6}
nodes:
  drone: {source: hd}
  crew: {count: 3, record: false}
steps:
  - meet: everyone
  - wait: 2s
  - {node: drone, push: {group: all}, name: video}
  - finish: video
expect:
  - {call: video, at: crew, ended: completed, intact: 99%}
  # It went as three unicast copies.
  - never: {traffic: 2.5 x video, class: media}
