about: Three encoders share 3 Mbit/s evenly, and all keep moving. When one sends an emergency, it gets its full rate.
radio: {rate: 3 Mbit/s, delay: 2ms}
videos:
  hd: {bitrate: 2 Mbit/s, lowest: 100 kbit/s, keyframe-size: 2.6}
nodes:
  helmet: {count: 2, source: loop:hd, record: false}
  mayday: {source: loop:hd, rights: all, record: false}
  base: {record: false}
steps:
  - meet: everyone
  - {node: helmet1, push: {group: all}}
  - wait: 1s
  - {node: helmet2, push: {group: all}}
  - wait: 1s
  - {node: mayday, push: {group: all}, name: routine}
  - {wait: 5s, name: shared}
  - wait: 10s
  - {node: mayday, release: {call: routine}, name: released}
  - {node: mayday, push: {group: all, urgency: emergency}, name: emergency}
  - {wait: 3s, name: yielded}
  - wait: 8s
expect:
  - {from: [helmet, mayday], at: base, frame-rate: 25, since: routine, till: released}
  - {from: [helmet, mayday], at: base, fairness: 1.5 x, bitrate: 600 kbit/s, delay: 400ms, since: shared, till: released}
  - {call: emergency, at: base, bitrate: 1.9 Mbit/s, intact: 99%, since: yielded}
  - {from: helmet, at: base, frame-rate: 25, fairness: 1.5 x, since: yielded}
