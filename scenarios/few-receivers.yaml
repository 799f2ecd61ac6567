about: With multicast at 6 Mbit/s, three unicast copies take less air than one multicast, and the sender finds that.
radio: {wifi: {unicast: 54 Mbit/s, multicast: 6 Mbit/s}}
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
  # This is 1.2 times what "delivery: unicast" takes.
  - {airtime: 20.7%, since: video}
