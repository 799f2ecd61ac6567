about: Bob's video to the group is marked as imminent peril. The danger passes, and the video goes on as an ordinary one.
nodes:
  bob: {rights: all, source: loop:clip}
  crew: {count: 2}
steps:
  - meet: everyone
  - {node: bob, call: {group: all, urgency: imminent-peril}, name: peril}
  - until: {call: peril, at: crew, pictures: 30, state: active, with: {urgency: imminent-peril}}
  - {node: bob, downgrade: {call: peril}, name: passed}
  - until: {call: peril, at: crew, pictures: 30, since: passed}
expect:
  - messages:
      - bob -> all group-call-announcement type=4
      - bob -> all imminent-peril-end
      - bob -> all group-call-announcement type=1
  - {call: peril, at: crew, intact: 100%}
  - never: {call: peril, at: everyone, ended: any}
