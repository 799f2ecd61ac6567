about: Twenty receivers each lose a third of the packets on a 6 Mbit/s link, and repair still fits.
radio: {rate: 6 Mbit/s, loss: 33%}
videos:
  hd: {bitrate: 2 Mbit/s, length: 20s, keyframes: 2s, keyframe-size: 2.6}
nodes:
  drone: {source: hd}
  crew: {count: 20, record: false}
steps:
  - meet: everyone
  - wait: 2s
  - {node: drone, push: {group: all}, name: video}
  - finish: video
expect:
  - {call: video, at: crew, ended: completed, intact: 99%}
  - {traffic: 2.3 x video, since: video}
  # The losses were real: no repair can make up for a third with less than this.
  - never: {traffic: 1.5 x video, class: media}
