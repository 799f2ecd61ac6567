about: With 150 ms each way and 10% loss, the latency budget follows the round trip, so repair arrives in time.
radio: {delay: 150ms, loss: 10%}
videos:
  hd: {bitrate: 2 Mbit/s, length: 20s, keyframes: 2s, keyframe-size: 2.6}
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
  # The delay was real.
  - never: {call: video, at: crew, delay: 149ms, share: 1%}
