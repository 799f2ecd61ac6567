about: The network carries no multicast. Given one address, the nodes find each other and every kind of call works.
radio: {multicast-loss: 100%}
transmissions: 2
nodes:
  alice: {source: clip}
  drone: {source: clip, peer: alice}
  bob: {peer: alice}
steps:
  - meet: everyone
  - {node: drone, push: {to: bob}, name: private}
  - {node: alice, push: {group: all}, name: push}
  - {node: bob, pull: {from: drone, group: all}, name: pull}
  - finish: push
  - finish: pull
expect:
  - {call: private, at: bob, ended: completed, intact: 100%}
  - {call: push, at: [bob, drone], ended: completed, intact: 100%}
  - {call: pull, at: [alice, bob], ended: completed, intact: 100%}
  # Each of the three videos went by unicast, and two of them to two nodes.
  - never: {traffic: 1.6 x video, class: media}
