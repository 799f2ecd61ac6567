about: Bob pulls one of a drone's two videos, and later releases the other. A guest may not pull.
nodes:
  drone: {source: [front=clip, belly=loop:clip]}
  bob:
  guest: {rights: push}
steps:
  - meet: everyone
  - {node: guest, pull: {from: drone}, refused: not-authorised}
  - {node: bob, pull: {from: drone, video: thermal}, refused: unknown-video}
  - {node: bob, pull: {from: drone}, name: front}
  - {node: bob, pull: {from: drone, video: belly}, name: belly}
  - finish: front
  - {node: bob, release: {call: belly}}
expect:
  - messages:
      - bob -> drone private-call-setup pull
      - drone -> bob private-call-accept
      - bob -> drone private-call-release
  - {call: front, at: [bob, drone], ended: completed}
  - {call: front, at: bob, intact: 100%, recorded: 90}
  - {call: belly, at: [bob, drone], ended: released}
  - {call: belly, at: bob, intact: 100%, pictures: 30}
  - {at: drone, event: refused, with: {peer: guest, reason: not-authorised}}
  - never: {at: guest, pictures: 1}
