about: Calls go to and come from functional aliases. One that is ambiguous or inactive is refused.
nodes:
  alice: {aliases: commander, rights: all, source: clip}
  drone: {aliases: overwatch, source: clip}
  bob: {aliases: medic}
  carol: {aliases: medic}
steps:
  - meet: everyone
  - {node: alice, push: {to: medic}, refused: ambiguous-alias}
  - {node: carol, alias: {name: medic, active: false}}
  - wait: 1s
  - {node: alice, push: {to: medic, as: commander}, name: direct}
  - {node: alice, push: {from: overwatch, to: medic}, name: remote}
  - {node: alice, alias: {name: commander, active: false}}
  - {node: alice, push: {to: bob, as: commander}, refused: inactive-alias}
  - finish: remote
expect:
  - {call: direct, at: bob, ended: completed, with: {requester_alias: commander, to_alias: medic}, intact: 100%}
  - {call: remote, at: bob, ended: completed, with: {from: drone, from_alias: overwatch}, intact: 100%}
  - never: {at: carol, pictures: 1}
