about: One member of a group is on a slow link for a while. It gets the camera's sub stream, and the rest keep the best.
radio: {wifi: {unicast: 54 Mbit/s, multicast: 24 Mbit/s}}
videos:
  cam: {bitrate: 2 Mbit/s, renditions: 300 kbit/s, keyframes: 1s, keyframe-size: 2.6}
nodes:
  drone: {source: loop:cam}
  crew: {count: 3, record: false}
  far:
steps:
  - meet: everyone
  - {node: drone, push: {group: all}, name: video}
  - wait: 3s
  # Out there, fast multicast no longer arrives.
  - {link: {between: [drone, far], unicast: 1 Mbit/s, multicast-loss: 100%}, name: away}
  - {wait: 5s, name: lowered}
  - wait: 8s
  - {link: {between: [drone, far], unicast: 54 Mbit/s, multicast-loss: 0%}, name: back}
  - {wait: 10s, name: raised}
  - wait: 3s
expect:
  - {call: video, at: crew, bitrate: 1.9 Mbit/s, intact: 97%}
  - {call: video, at: crew, bitrate: 1.9 Mbit/s, intact: 99%, delay: 400ms, since: lowered, till: back}
  - {call: video, at: far, frame-rate: 29, bitrate: 270 kbit/s, delay: 400ms, since: lowered, till: back}
  - {call: video, at: far, bitrate: 1.9 Mbit/s, intact: 99%, since: raised}
