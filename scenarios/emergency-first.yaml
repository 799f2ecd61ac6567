about: Three group pushes meet on a channel with room for two. The emergency arrives whole, and the rest is not wasted.
radio: {wifi: {unicast: 6 Mbit/s, multicast: 6 Mbit/s}}
videos:
  hd: {bitrate: 2 Mbit/s, length: 10s, keyframes: 2s, keyframe-size: 2.6}
nodes:
  alice: {source: loop:hd, record: false}
  bob: {source: loop:hd, record: false}
  mayday: {source: hd, rights: all, record: false}
  base: {record: false}
steps:
  - meet: everyone
  - {node: [alice, bob], push: {group: all}}
  - wait: 2s
  - {node: mayday, push: {group: all, urgency: emergency}, name: emergency}
  - {finish: emergency, name: over}
  - wait: 2s
expect:
  - {call: emergency, at: base, ended: completed, intact: 99%}
  # One video has 300 pictures in that time.
  - {at: base, pictures: 450, since: emergency, till: over}
