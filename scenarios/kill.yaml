about: A drone dies in mid-call, while Carol is cut off. The calls end with a reason, the recordings play, and it restarts unaided.
nodes:
  drone: {source: loop:clip}
  bob:
  carol:
steps:
  - meet: everyone
  - {node: drone, push: {to: bob}, name: private}
  - {node: drone, push: {group: all}, name: shared}
  - until: {call: shared, at: carol, pictures: 45}
  - partition: carol
  - kill: drone
  - {finish: private, within: 15s}
  - finish: shared
  - heal: true
  - {start: drone, name: restart}
  - meet: everyone
  - {node: carol, pull: {from: drone}, name: afresh}
  - until: {call: afresh, at: carol, pictures: 75}
  # A recording also survives the death of the node that makes it.
  - kill: carol
expect:
  - {call: private, at: bob, ended: peer-lost, intact: 100%, recorded: 40}
  - {call: shared, at: [bob, carol], ended: peer-lost, recorded: 40}
  - {at: [bob, carol], lost: drone, till: restart}
  - {call: afresh, at: carol, recorded: 30}
