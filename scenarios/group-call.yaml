about: Two members transmit in a group call, while others leave, rejoin and de-affiliate. Alice then releases it.
transmissions: 2
nodes:
  alice: {source: loop:clip}
  bob: {source: loop:clip}
  carol:
  dave:
steps:
  - meet: everyone
  - {node: alice, call: {group: all}, name: talk}
  - until: {call: talk, at: everyone, state: active}
  - {node: bob, call: {group: all}}
  - until: {from: bob, at: [alice, carol, dave], pictures: 15}
  - {node: carol, release: {call: talk}, name: leave}
  - {node: dave, affiliate: {name: all, active: false}}
  - {wait: 300ms, name: away}
  - {wait: 500ms, name: back}
  - {node: carol, accept: {call: talk}, name: rejoin}
  - until: {from: alice, at: carol, pictures: 15, since: rejoin}
  - {node: bob, release: {call: talk, everyone: true}, refused: not-authorised}
  - {node: alice, release: {call: talk, everyone: true}}
expect:
  - messages:
      - alice -> all group-call-probe
      - alice -> all group-call-announcement
      - bob -> all group-call-announcement in-call
      - alice -> all group-call-release
  - {call: talk, at: carol, state: left, since: leave}
  - {call: talk, at: dave, ended: de-affiliated}
  - {call: talk, at: [alice, bob, carol], ended: released}
  - {call: talk, at: [alice, bob], intact: 100%, pictures: 30}
  - never: {at: dave, pictures: 1, since: away}
