about: A group allows one transmission. A second is refused, and a higher priority cuts the first off.
transmissions: 1
nodes:
  alice: {source: loop:clip}
  bob: {source: loop:clip}
  commander: {rights: all, source: clip}
steps:
  - meet: everyone
  - {node: alice, push: {group: all}, name: routine}
  - until: {call: routine, at: [bob, commander], pictures: 10}
  - {node: bob, push: {group: all}, refused: limit-reached}
  - {node: bob, push: {group: all, priority: 9}, refused: not-authorised}
  - {node: commander, push: {group: all, priority: 5}, name: urgent}
  - finish: urgent
expect:
  - {call: routine, at: everyone, ended: pre-empted, with: {detail: commander}}
  - {call: urgent, at: [alice, bob], ended: completed, intact: 100%}
