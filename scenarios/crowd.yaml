about: A hundred nodes arrive at once on a lossy 6 Mbit/s link, and meet within 10 s and 1.5 MB.
radio: {rate: 6 Mbit/s, loss: 5%}
nodes:
  crowd: {count: 100, absent: true}
steps:
  - {start: crowd, name: arrival}
  - {meet: everyone, within: 10s, name: met}
expect:
  - {traffic: 1.5 MB, since: arrival, till: met}
  - {airtime: 25%, since: arrival, till: met}
