about: Ten members watch a drone from behind one relay. Their copies would not fit, so the relay multicasts, and repairs what each one misses.
relaying: true
radio: {wifi: {unicast: 54 Mbit/s, multicast: 12 Mbit/s}, range: 100, loss: 2%}
videos:
  hd: {bitrate: 2 Mbit/s, length: 5s, keyframe-size: 2.6}
nodes:
  drone: {source: hd}
  ridge: {position: [70, 0], groups: relays}
  crew: {count: 10, position: [125, 0], spacing: 4, columns: 4, record: false}
steps:
  - meet: [drone, crew]
  - wait: 3s
  - {node: drone, push: {group: all}, name: video}
  - {wait: 2s, name: settled}
  - finish: video
expect:
  - {call: video, at: crew, intact: 99%, delay: 400ms, since: settled}
  - {traffic: 2 x video, from: ridge, since: settled}
