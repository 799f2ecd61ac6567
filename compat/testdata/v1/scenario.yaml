about: Alice has a drone send to the whole group, in confirm mode. A request that fails is announced too.
nodes:
  alice:
  drone: {source: clip}
  carol:
steps:
  - meet: everyone
  - {node: alice, pull: {from: drone, group: all, confirm: true}, name: video}
  - finish: video
  - {node: alice, pull: {from: drone, group: all, video: thermal}, refused: unknown-video, name: mistake}
expect:
  - messages:
      - alice -> all group-pull-request
      - drone -> all group-call-announcement pull confirm requester=alice
      - carol -> all group-call-accept
      - drone -> all broadcast-end
      - drone -> all group-call-failed reason=unknown-video
  - {at: carol, event: request, with: {peer: alice}, till: mistake}
  - {call: video, at: drone, ended: completed, with: {confirmed: [alice, carol]}}
  - {call: video, at: [alice, carol], ended: completed, intact: 100%, recorded: 90}
  - {at: carol, event: request-failed, with: {reason: unknown-video}, since: mistake}
