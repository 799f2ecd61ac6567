about: Carol is switched on in the middle of a group push with 10 s between keyframes, and does not wait for one.
videos:
  sparse: {bitrate: 500 kbit/s, length: 9s, keyframes: 10s}
nodes:
  alice: {source: sparse}
  bob:
  carol: {absent: true}
steps:
  - meet: everyone
  - {node: alice, push: {group: all}, name: video}
  - wait: 2s
  - start: carol
  - {until: {call: video, at: carol, state: active}, name: learnt}
  - until: {call: video, at: carol, pictures: 30, since: learnt}
expect:
  - {call: video, at: carol, first-picture: 500ms, since: learnt}
  - {call: video, at: [bob, carol], intact: 100%}
