about: The link falls below a camera's main stream, and recovers. The call changes to the sub stream and back.
radio: {rate: 6 Mbit/s, loss: 2%, delay: 5ms}
videos:
  cam: {bitrate: 2 Mbit/s, renditions: 300 kbit/s, keyframe-size: 2.6}
nodes:
  drone: {source: loop:cam}
  base:
steps:
  - meet: everyone
  - {node: base, pull: {from: drone}, name: video}
  - wait: 5s
  - {radio: {rate: 850 kbit/s}, name: slow}
  - {wait: 3s, name: lowered}
  - wait: 10s
  - {radio: {rate: 6 Mbit/s}, name: fast}
  - {wait: 10s, name: raised}
  - wait: 4s
expect:
  - {call: video, at: base, freeze: 2s, intact: 90%}
  - {call: video, at: base, intact: 99%, delay: 400ms, swing: 1.1 x, since: lowered, till: fast}
  - {call: video, at: base, bitrate: 1.9 Mbit/s, since: raised}
  - {call: video, at: base, recorded: 850}
