about: Fifty nodes find each other within 5 s, stay quiet while idle, and all get one push intact.
nodes:
  alice: {source: clip}
  viewer: {count: 49}
steps:
  - {meet: everyone, within: 5s}
  - {wait: 5s, name: settled}
  - wait: 10s
  - {node: alice, push: {group: all}, name: video}
  - finish: video
expect:
  - {traffic: 50 kbit/s, since: settled, till: video}
  - {call: video, at: viewer, ended: completed, intact: 100%, recorded: 90}
  - never: {at: everyone, event: peer-lost}
