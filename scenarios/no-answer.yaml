about: Alice asks Bob's node to ring, and nobody answers for 30 s.
nodes:
  alice: {source: clip}
  bob:
steps:
  - meet: everyone
  - {node: alice, push: {to: bob, answer: manual}, refused: no-answer, name: video}
expect:
  - messages: [alice -> bob private-call-setup manual, bob -> alice private-call-ringing]
  - {call: video, at: everyone, ended: no-answer}
  - never: {at: bob, pictures: 1}
