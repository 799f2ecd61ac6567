about: A recorder's quota ends the call with that cause, and what was stored stays.
videos:
  heavy: {bitrate: 4 Mbit/s, length: 2s, keyframes: 1s}
nodes:
  alice: {rights: all, source: loop:heavy}
  base: {recorder: true, quota: 1}
  bob: {source: clip}
steps:
  - meet: everyone
  - {node: bob, push: {to: base, store: true}, refused: not-authorised}
  - {node: alice, push: {to: base, store: true}, name: store}
  - finish: store
expect:
  - {call: store, at: [alice, base], ended: quota-exceeded}
  - {call: store, at: base, recorded: 25}
