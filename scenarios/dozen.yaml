about: Twelve nodes find each other within 5 s, and all get one push intact. It is the swarm at a size for Docker.
nodes:
  alice: {source: clip}
  viewer: {count: 11}
steps:
  - {meet: everyone, within: 5s}
  - {node: alice, push: {group: all}, name: video}
  - finish: video
expect:
  - {call: video, at: viewer, ended: completed, intact: 100%, recorded: 90}
