about: Alice pushes a clip to Bob, and the call ends when the clip does.
nodes:
  alice: {source: clip}
  bob:
  carol:
steps:
  - meet: everyone
  - {node: alice, push: {to: bob}, name: video}
  - {node: bob, watch: {call: video}}
  - finish: video
expect:
  - messages:
      - alice -> bob private-call-setup push
      - bob -> alice private-call-accept
      - alice -> bob private-call-accept-ack
      - alice -> bob private-call-release
      - bob -> alice private-call-release-ack
  - {call: video, at: [alice, bob], ended: completed}
  - {call: video, at: bob, intact: 100%, recorded: 90, first-picture: 1s, delay: 200ms}
  - never: {call: video, at: carol, pictures: 1}
