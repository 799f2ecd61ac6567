about: Each side of a partition starts the group's call. When it heals, the two calls merge and the videos go on.
transmissions: 2
nodes:
  alice: {rights: all, source: loop:clip}
  bob:
  carol: {source: loop:clip}
  dave:
steps:
  - meet: everyone
  - partition: [[alice, bob], [carol, dave]]
  - {node: carol, call: {group: all}, name: south}
  # The more urgent call survives, though it is the later.
  - {node: alice, call: {group: all, urgency: imminent-peril}, name: north}
  - until: {at: [bob, dave], pictures: 15}
  - {heal: true, name: healed}
  - until: {call: north, at: everyone, state: active}
  - until: {from: alice, at: [carol, dave], pictures: 15, since: healed}
  - until: {from: carol, at: [alice, bob], pictures: 15, since: healed}
expect:
  - {call: south, at: [carol, dave], ended: merged}
  - {from: carol, at: dave, intact: 100%}
  - {from: alice, at: bob, intact: 100%}
