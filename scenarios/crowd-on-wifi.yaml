about: Fifty nodes arrive at once on Wi-Fi with slow multicast, where their first messages collide.
radio: {wifi: {unicast: 54 Mbit/s, multicast: 1 Mbit/s}, loss: 5%}
nodes:
  crowd: {count: 50, absent: true}
steps:
  - {start: crowd, name: arrival}
  - {meet: everyone, within: 15s, name: met}
expect:
  - {traffic: 300 kB, since: arrival, till: met}
  - {airtime: 40%, since: arrival, till: met}
