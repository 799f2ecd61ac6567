about: Unattended cameras push at start, when a medic appears and on an alert, and again after a restart of the viewer.
nodes:
  mast:
    groups: site
    source: loop:clip
    triggers: {when: start, group: site}
  drone:
    source: loop:clip
    triggers: {when: peer, to: medic}
  helmet:
    source: loop:clip
    triggers: {when: alert}
  alice: {groups: [all, site]}
  bob: {groups: aid, aliases: medic, absent: true}
steps:
  - meet: everyone
  - until: {from: mast, at: alice, pictures: 10}
  - start: bob
  - until: {from: drone, at: bob, pictures: 10}
  - stop: bob
  - {start: bob, name: back}
  - until: {from: drone, at: bob, pictures: 10, since: back}
  - {node: alice, alert: {group: all}, name: alert}
  - until: {from: helmet, at: alice, pictures: 10}
expect:
  - {from: helmet, at: alice, intact: 100%}
  - never: {from: helmet, at: alice, pictures: 1, till: alert}
