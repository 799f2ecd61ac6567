about: Alice stores a video on a recorder, which limits its length. Her group is told, and may pull or fetch it.
nodes:
  alice: {groups: red, rights: all, source: loop:clip}
  base: {groups: red, recorder: true, time-limit: 3s}
  bob: {groups: red}
  outsider: {groups: blue}
steps:
  - meet: everyone
  - {node: alice, push: {to: bob, store: true}, refused: not-recorder}
  - {node: alice, push: {to: base, store: true, group: red, conversation: fire-7, for: 1m}, name: store}
  - until: {at: bob, event: recording}
  - {node: outsider, pull: {url: store}, refused: not-authorised}
  # It is still being recorded.
  - {node: bob, pull: {url: store}, name: replay}
  - finish: store
  - finish: replay
  - {node: bob, fetch: {url: store}}
  - {node: outsider, fetch: {url: store}, refused: not-authorised}
expect:
  - messages:
      - alice -> base private-call-setup store
      - base -> alice private-call-accept url time-limit=3000ms
      - "* -> red recording-notice conversation=fire-7"
      - "* -> red recording-notice ended"
  - {call: store, at: [alice, base], ended: time-limit}
  - {call: store, at: base, intact: 100%, recorded: 60}
  - {call: replay, at: bob, ended: completed, intact: 100%, pictures: 60}
  - never: {at: outsider, event: recording, pictures: 1}
