version: 1
cred: crew/drone.cred
state: state
iface: [wlan0]
address: 10.0.0.7
port: 8811
wait-link: true
peer: [10.0.0.1]
source:
  - cam=rtsp://192.168.1.64/stream1
record: videos
recorder: true
quota: 500
time-limit: 10m
answer: manual
inactive-alias: [eye]
quiet-relay: true
latency: 300ms
parity: 20
one-way: true
delivery: unicast
http: 127.0.0.1:8080
rtsp: 127.0.0.1:8554
rtsp-password: example
rtsp-open: true
cot: 127.0.0.1:4242
metrics: 127.0.0.1:9100
log-level: warn
triggers:
  - {when: peer, peer: medic, to: base, group: rescue, video: cam, store: true, for: 5m, priority: 9}
