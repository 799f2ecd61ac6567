about: The link slows to half the video's bitrate. Delay stays bounded, call control gets through, and the picture recovers.
radio: {rate: 6 Mbit/s}
videos:
  hd: {bitrate: 2 Mbit/s, length: 4s, keyframes: 1s}
nodes:
  alice: {source: loop:hd}
  bob:
  carol:
steps:
  - meet: everyone
  - {node: alice, push: {to: bob}, name: video}
  - until: {call: video, at: bob, pictures: 30}
  - {radio: {rate: 1 Mbit/s}, name: slow}
  - {wait: 3s, name: full}
  - {node: carol, alert: {}}
  - {until: {at: [alice, bob], event: alert}, within: 2s}
  - wait: 2s
  - {radio: {rate: 6 Mbit/s}, name: fast}
  - until: {call: video, at: bob, pictures: 60, since: fast}
expect:
  - {call: video, at: bob, pictures: 15, delay: 1.5s, since: slow, till: fast}
  - {traffic: 1.1 Mbit/s, since: full, till: fast}
  - never: {call: video, at: [alice, bob], ended: any}
