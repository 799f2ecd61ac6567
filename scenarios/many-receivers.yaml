about: With multicast at 6 Mbit/s, one multicast takes less air than twelve unicast copies, and the sender finds that.
radio: {wifi: {unicast: 54 Mbit/s, multicast: 6 Mbit/s}}
videos:
  hd: {bitrate: 2 Mbit/s, length: 10s, keyframes: 2s, keyframe-size: 2.6}
nodes:
  drone: {source: hd}
  crew: {count: 12, record: false}
steps:
  - meet: everyone
  - wait: 2s
  - {node: drone, push: {group: all}, name: video}
  - finish: video
expect:
  - {call: video, at: crew, ended: completed, intact: 99%}
  # This is 1.2 times what "delivery: multicast" takes.
  - {airtime: 46%, since: video}
