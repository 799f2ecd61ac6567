about: A drone flies out of range in mid-call and comes back, on a link with delay, jitter, reordering and duplicates.
radio: {range: 500, delay: 10ms, jitter: 5ms, reorder: 2%, duplicate: 2%}
nodes:
  drone: {source: loop:clip, position: [100, 0]}
  base:
steps:
  - meet: everyone
  - {node: base, pull: {from: drone}, name: video}
  - until: {call: video, at: base, pictures: 30}
  - move: {node: drone, to: [600, 300]}
  - {wait: 1s, name: gone}
  - wait: 1s
  - {move: {node: drone, to: [200, 0]}, name: back}
  - until: {call: video, at: base, pictures: 30, since: back}
expect:
  - {call: video, at: base, first-picture: 2s, since: back}
  - never: {call: video, at: base, first-picture: 1m, since: gone, till: back}
  - never: {call: video, at: everyone, ended: any}
