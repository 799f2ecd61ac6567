about: Bob's node rings. He rejects one call, Alice cancels another, and his camera starts only once he accepts.
nodes:
  alice: {source: clip}
  bob: {answer: manual, source: loop:clip}
steps:
  - meet: everyone
  - {node: alice, push: {to: bob, detach: true}, name: unwanted}
  - until: {call: unwanted, at: alice, state: ringing}
  - {node: bob, reject: {call: unwanted}}
  - {node: alice, push: {to: bob, detach: true}, name: withdrawn}
  - until: {call: withdrawn, at: bob, state: incoming}
  - {node: alice, release: {call: withdrawn}}
  # Without the priority right, asking for an automatic answer changes nothing.
  - {node: alice, pull: {from: bob, answer: auto, detach: true}, name: camera}
  - until: {call: camera, at: alice, state: ringing}
  - wait: 500ms
  - {node: bob, accept: {call: camera}, name: consent}
  - until: {call: camera, at: alice, pictures: 30}
  - {node: bob, release: {call: camera}}
expect:
  - messages:
      - bob -> alice private-call-ringing
      - bob -> alice private-call-reject
      - bob -> alice private-call-accept
      - bob -> alice private-call-release
  - {call: unwanted, at: everyone, ended: rejected}
  - {call: withdrawn, at: everyone, ended: cancelled}
  - {call: camera, at: everyone, ended: released}
  - {call: camera, at: alice, intact: 100%}
  - never: {at: everyone, pictures: 1, till: consent}
