about: A lossy link steps through 6, 1, 0.3, 2 and 6 Mbit/s. The encoder follows it, and the picture keeps moving.
radio: {rate: 6 Mbit/s, loss: 5%, delay: 5ms}
videos:
  hd: {bitrate: 2 Mbit/s, lowest: 100 kbit/s, keyframe-size: 2.6}
nodes:
  drone: {source: loop:hd}
  base: {record: false}
steps:
  - meet: everyone
  - {node: base, pull: {from: drone}, name: video}
  - {wait: 4s, name: steady-6}
  - wait: 6s

  - {radio: {rate: 1 Mbit/s}, name: fall-to-1}
  - {wait: 1s, name: moving-at-1}
  - {wait: 7s, name: nearly-1}
  - {wait: 2s, name: steady-1}
  - wait: 10s

  - {radio: {rate: 300 kbit/s}, name: fall-to-0.3}
  - {wait: 1s, name: moving-at-0.3}
  - {wait: 7s, name: nearly-0.3}
  - {wait: 2s, name: steady-0.3}
  - wait: 10s

  - {radio: {rate: 2 Mbit/s}, name: rise-to-2}
  - {wait: 8s, name: nearly-2}
  - {wait: 2s, name: steady-2}
  - wait: 10s

  - {radio: {rate: 6 Mbit/s}, name: rise-to-6}
  - {wait: 8s, name: nearly-6}
  - {wait: 2s, name: steady-6-again}
  - wait: 6s
expect:
  - {call: video, at: base, intact: 90%, delay: 400ms, share: 90%}
  - {call: video, at: base, frame-rate: 25, since: moving-at-1, till: nearly-1}
  # Within 10 s of each step the video has most of what the link or the camera allows, and it does not hunt.
  - {call: video, at: base, bitrate: 1.4 Mbit/s, swing: 1.25 x, since: steady-6, till: fall-to-1}
  - {call: video, at: base, bitrate: 700 kbit/s, swing: 1.25 x, since: steady-1, till: fall-to-0.3}
  - {call: video, at: base, bitrate: 180 kbit/s, frame-rate: 25, since: steady-0.3, till: rise-to-2}
  - {call: video, at: base, bitrate: 1.4 Mbit/s, swing: 1.25 x, since: steady-2, till: rise-to-6}
  - {call: video, at: base, bitrate: 1.4 Mbit/s, swing: 1.25 x, since: steady-6-again}
