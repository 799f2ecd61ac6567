about: Alice pushes to a group of three in one multicast stream. Nobody outside the group gets it.
videos:
  hd: {bitrate: 2 Mbit/s, length: 3s}
nodes:
  alice: {groups: red, source: hd}
  crew: {count: 3, groups: red}
  outsider: {groups: blue}
  stranger: {groups: red, stranger: true}
steps:
  - meet: [alice, crew]
  - {node: alice, push: {group: red}, name: video}
  - finish: video
expect:
  - messages:
      - alice -> red group-call-announcement push
      - alice -> red broadcast-end
    at: crew
  - {call: video, at: [alice, crew], ended: completed}
  - {call: video, at: crew, intact: 100%, recorded: 90}
  - {traffic: 1.15 x video, since: video}
  - never: {call: video, at: [outsider, stranger], pictures: 1, messages: alice -> red group-call-announcement}
  - never: {at: stranger, sees: everyone}
