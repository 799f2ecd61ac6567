about: A stolen handheld is revoked at one node. Its calls end, it sees nothing more, and a node that was away learns of it too.
nodes:
  alice: {source: loop:clip}
  bob:
  carol: {absent: true}
  stolen:
steps:
  - meet: everyone
  - {node: alice, push: {group: all}, name: shared}
  - {node: stolen, pull: {from: alice}, name: private}
  - until: {call: shared, at: [bob, stolen], pictures: 15}
  - {node: bob, revoke: stolen}
  - {until: {at: [alice, bob], lost: stolen}, within: 5s}
  - {wait: 500ms, name: revoked}
  - start: carol
  - meet: [alice, bob, carol]
  - until: {call: shared, at: [bob, carol], pictures: 30, since: revoked}
  - {node: stolen, pull: {from: alice}, refused: any}
expect:
  - {call: private, at: alice, ended: revoked}
  - never: {at: stolen, pictures: 1, since: revoked}
  - never: {at: [alice, bob], sees: stolen, since: revoked}
