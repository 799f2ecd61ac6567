about: A drone's link is gone for so long that its push ends. It pushes again by itself when the link returns.
nodes:
  drone:
    source: loop:clip
    triggers: {when: start, to: base}
  base:
steps:
  - until: {at: base, pictures: 10}
  - partition: drone
  - until: {from: drone, at: everyone, ended: peer-lost}
  - {heal: true, name: healed}
  - {until: {at: base, pictures: 15, since: healed}, within: 10s}
expect:
  - messages: drone -> base private-call-setup push
    since: healed
