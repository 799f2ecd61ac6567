about: A commander has a drone push to a medic, and is told how it goes, also when it fails in mid-call.
nodes:
  commander: {rights: all}
  drone: {source: loop:clip}
  medic:
  bob:
steps:
  - meet: everyone
  - {node: bob, push: {from: drone, to: medic}, refused: not-authorised}
  - {node: commander, push: {from: drone, to: medic, address: medic}, name: video}
  - until: {call: video, at: medic, pictures: 30}
  # Asking for a video that is already going there starts no second call.
  - {node: drone, push: {to: bob}, name: running}
  - {node: commander, push: {from: drone, to: bob}, name: again}
  - stop: medic
  - finish: video
expect:
  - messages:
      - commander -> drone remote-push-request
      - drone -> medic private-call-setup remote-push requester=commander
      - medic -> drone private-call-accept
      - drone -> commander push-notification
      - drone -> commander push-notification ended reason=shut-down
  - messages: drone -> commander push-trying
  - {call: video, at: medic, intact: 100%}
  - {call: video, at: commander, ended: shut-down}
  - {call: again, at: commander, state: active}
  - never: {messages: drone -> bob private-call-setup remote-push}
  - never: {at: commander, pictures: 1}
