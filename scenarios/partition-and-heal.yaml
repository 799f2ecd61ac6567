about: Carol is cut off for two seconds of a group push. Bob loses nothing, and her picture comes back.
nodes:
  alice: {source: loop:clip}
  bob:
  carol:
steps:
  - meet: everyone
  - {node: alice, push: {group: all}, name: video}
  - until: {call: video, at: [bob, carol], pictures: 15}
  - partition: carol
  - {wait: 1s, name: apart}
  - wait: 1s
  - {heal: true, name: healed}
  - until: {call: video, at: carol, pictures: 30, since: healed}
  - {node: alice, release: {call: video}}
expect:
  - {call: video, at: bob, intact: 100%}
  - {call: video, at: carol, first-picture: 1s, since: healed}
  - never: {call: video, at: carol, first-picture: 1m, since: apart, till: healed}
  - {call: video, at: everyone, ended: released}
