about: The largest team that the lab plays, 250 nodes, arrives at once on a lossy 6 Mbit/s link.
radio: {rate: 6 Mbit/s, loss: 5%}
nodes:
  crowd: {count: 250, absent: true}
steps:
  - {start: crowd, name: arrival}
  - {meet: everyone, within: 30s, name: met}
expect:
  # The allowance for a hundred nodes, in proportion.
  - {traffic: 3.75 MB, since: arrival, till: met}
