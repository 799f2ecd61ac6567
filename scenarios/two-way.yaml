about: Alice and Bob see each other in one private call.
videos:
  other: {bitrate: 300 kbit/s, length: 2s}
nodes:
  alice: {source: loop:clip}
  bob: {source: loop:other}
steps:
  - meet: everyone
  - {node: alice, call: {to: bob}, name: talk}
  - until: {call: talk, at: everyone, pictures: 45}
  - {node: bob, release: {call: talk}}
expect:
  - {call: talk, at: everyone, ended: released, with: {kind: two-way}, intact: 100%}
