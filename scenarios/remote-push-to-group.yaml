about: A commander has a drone push to the group. Asked again, the drone says that it already does.
nodes:
  commander: {rights: all}
  drone: {source: loop:clip}
  crew: {count: 2}
steps:
  - meet: everyone
  - {node: commander, push: {from: drone, group: all}, name: video}
  - {node: commander, push: {from: drone, group: all}, refused: already-transmitting}
  - until: {call: video, at: [commander, crew], pictures: 45}
  - {node: drone, release: {call: video}}
expect:
  - messages:
      - commander -> all group-remote-push-request
      - drone -> all group-call-announcement remote-push requester=commander
      - drone -> all group-call-failed reason=already-transmitting
      - drone -> all broadcast-end
  - {at: crew, event: request, with: {peer: commander}}
  - {call: video, at: [commander, crew], ended: released, intact: 100%}
