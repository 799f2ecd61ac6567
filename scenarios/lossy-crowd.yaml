about: Fifty receivers each lose 30% of the packets, and get the video on time for little more than twice its size.
radio: {loss: 30%}
videos:
  hd: {bitrate: 2 Mbit/s, length: 20s, keyframes: 2s, keyframe-size: 2.6}
nodes:
  drone: {source: hd}
  crew: {count: 50, record: false}
steps:
  - meet: everyone
  - wait: 2s
  - {node: drone, push: {group: all}, name: video}
  - finish: video
expect:
  - {call: video, at: crew, ended: completed, intact: 99%, delay: 200ms, share: 99%}
  - {traffic: 2.2 x video, since: video}
  # The losses were real: no repair can make up for 30% with less than this.
  - never: {traffic: 1.4 x video, class: media}
