about: First the sender and then a receiver gets a new address in mid-call. The calls follow them.
nodes:
  drone: {source: loop:clip}
  bob:
steps:
  - meet: everyone
  - {node: bob, pull: {from: drone}, name: private}
  - {node: drone, push: {group: all}, name: shared}
  - until: {call: shared, at: bob, pictures: 15}
  - {readdress: drone, name: sender}
  - until: {call: private, at: bob, pictures: 30, since: sender}
  - until: {call: shared, at: bob, pictures: 30, since: sender}
  - {readdress: bob, name: receiver}
  - until: {call: private, at: bob, pictures: 30, since: receiver}
  - {node: bob, release: {call: private}}
expect:
  - {call: private, at: bob, first-picture: 2s, since: sender}
  - {call: shared, at: bob, first-picture: 2s, since: sender}
  - {call: private, at: bob, first-picture: 2s, since: receiver}
  - {call: private, at: everyone, ended: released}
  - never: {call: shared, at: everyone, ended: any}
