about: Five members each pull one camera on a channel with room for two copies, and share one stream.
radio: {wifi: {unicast: 6 Mbit/s, multicast: 6 Mbit/s}}
videos:
  hd: {bitrate: 2 Mbit/s, length: 10s, keyframes: 2s, keyframe-size: 2.6}
nodes:
  drone: {source: loop:hd}
  crew: {count: 5, record: false}
steps:
  - meet: everyone
  - {node: crew1, pull: {from: drone}, name: first}
  - wait: 100ms
  - {node: crew2, pull: {from: drone}}
  - wait: 100ms
  - {node: crew3, pull: {from: drone}}
  - wait: 100ms
  - {node: crew4, pull: {from: drone}}
  - wait: 100ms
  - {node: crew5, pull: {from: drone}}
  - {wait: 4s, name: joined}
  - wait: 10s
expect:
  - {from: drone, at: crew, pictures: 400, intact: 99%, since: first-picture}
  - {from: drone, at: crew, first-picture: 3s, since: first}
  # Before this, a latecomer can pause for longer while it catches up from the last keyframe.
  - {from: drone, at: crew, freeze: 500ms, since: joined}
  - {airtime: 50%, since: joined}
