about: Alice raises an alert and starts an emergency call, which cuts off an imminent peril. Then all is well again.
transmissions: 1
nodes:
  alice: {rights: all, source: loop:clip}
  bob: {rights: all, source: loop:clip}
  carol:
steps:
  - meet: everyone
  - {node: bob, push: {group: all, urgency: imminent-peril}, name: peril}
  - {node: alice, alert: {location: north stairwell}}
  - {node: alice, call: {group: all, urgency: emergency}, name: mayday}
  - until: {from: alice, at: [bob, carol], pictures: 30}
  - {node: alice, downgrade: {call: mayday}}
  - {node: alice, alert: {cancel: true}}
expect:
  - messages:
      - alice -> all emergency-alert location
      - carol -> all emergency-alert-ack
      - alice -> all emergency-alert-cancel
      - carol -> all emergency-alert-cancel-ack
  - messages: alice -> all emergency-end
  - {at: [bob, carol], event: alert, with: {peer: alice, text: north stairwell}}
  - {at: [bob, carol], event: alert-end, with: {peer: alice}}
  - {call: peril, at: everyone, ended: pre-empted}
  - {call: mayday, at: [bob, carol], state: active, with: {urgency: emergency}, intact: 100%}
