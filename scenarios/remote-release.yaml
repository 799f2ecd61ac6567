about: Whoever ordered a remote push can end it, to a peer or to a group. Nobody else can.
nodes:
  commander: {rights: all}
  deputy: {rights: all}
  drone: {source: loop:clip}
  medic:
steps:
  - meet: everyone
  - {node: commander, push: {from: drone, to: medic}, name: private}
  - {node: commander, push: {from: drone, group: all}, name: shared}
  - {node: deputy, release: {from: drone, to: medic}, refused: not-authorised}
  - {node: deputy, release: {from: drone, group: all}, refused: not-authorised, name: refusal}
  - until: {call: private, at: medic, pictures: 20, since: refusal}
  - until: {call: shared, at: medic, pictures: 20, since: refusal}
  - {node: commander, release: {from: drone, to: medic}}
  - {node: commander, release: {from: drone, group: all}}
expect:
  - messages:
      - drone -> deputy remote-release-response failed
      - commander -> drone remote-release-request
      - drone -> commander remote-release-response
  - {call: private, at: [commander, drone, medic], ended: released}
  - {call: shared, at: everyone, ended: released}
  - {at: medic, intact: 100%}
