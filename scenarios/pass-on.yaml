about: Bob passes on a video that he is receiving, to a peer and to a group. A loop is refused.
videos:
  long: {bitrate: 300 kbit/s, length: 5s, keyframes: 1s}
nodes:
  alice: {groups: air, source: long}
  bob: {groups: [air, ground]}
  carol: {groups: air}
  dave: {groups: ground}
steps:
  - meet: everyone
  - {node: alice, push: {to: bob}, name: original}
  - until: {call: original, at: bob, pictures: 5}
  - {node: bob, push: {call: original, to: carol}, name: to-carol}
  - {node: bob, push: {call: original, group: ground}, name: to-ground}
  - until: {call: to-carol, at: carol, state: active}
  - {node: carol, push: {call: to-carol, to: alice}, refused: loop}
  - finish: original
expect:
  - messages:
      - bob -> carol private-call-setup via=alice
      - bob -> alice push-notification passed-on
  - {at: alice, event: passed-on, with: {peer: bob}}
  - {call: to-carol, at: carol, ended: completed, with: {via: alice}, intact: 100%, pictures: 30}
  - {call: to-ground, at: dave, ended: completed, intact: 100%, pictures: 30}
