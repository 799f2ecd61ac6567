about: A drone's interface is down for 10 s in a private call and a group push. Both pictures are back within 2 s of the link.
nodes:
  drone: {source: loop:clip}
  bob:
  carol:
steps:
  - meet: everyone
  - {node: bob, pull: {from: drone}, name: private}
  - {node: drone, push: {group: all}, name: shared}
  - until: {call: shared, at: [bob, carol], pictures: 15}
  - down: drone
  - {wait: 1s, name: dark}
  - wait: 9s
  - {up: drone, name: link}
  - until: {call: private, at: bob, pictures: 30, since: link}
  - until: {call: shared, at: [bob, carol], pictures: 30, since: link}
expect:
  - {call: private, at: bob, first-picture: 2s, since: link}
  - {call: shared, at: [bob, carol], first-picture: 2s, since: link}
  - never: {at: [bob, carol], first-picture: 1m, since: dark, till: link}
  - never: {at: everyone, ended: any}
