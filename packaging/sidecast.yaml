# Settings for "sidecast run --config". Each key is also a flag, and each value shown is the default.
# Relative paths start from this file's folder.
#version: 1

# The node's credential, from "sidecast team add". It is the one setting that is required.
#cred: ""
# The node's own folder. The default is ~/.local/state/sidecast.
#state: ""

# Videos to offer, as NAME=URI. The first is the default. One name twice gives renditions of one video,
# and encode:URI is encoded at the rate that the link allows. For example:
#   source:
#     - front=rtsp://viewer:secret@192.168.1.64/stream1
#     - test=loop:clip.mp4
#source: []
# The ffmpeg encoder for encode: and /dev/video sources, such as h264_v4l2m2m. The default is the best that works.
#encoder: ""
# A folder in which to record each received video.
#record: ""
# Record this node's own videos while they are sent, at their best. With recorder, their receivers may fetch them.
#record-sent: false
# auto takes every call. manual has calls ring until "sidecast accept".
#answer: auto
# Aliases that stay inactive until "sidecast alias". The others are active from the start.
#inactive-alias: []
# Pass videos on without telling their senders.
#quiet-relay: false

# Where the node's position comes from: "LAT,LON", gpsd://HOST:PORT, mavlink://ADDR:PORT, or klv for its own video.
# It goes to the members of the node's groups. With none, only the console can give it one.
#position: ""
# MBTiles files of raster tiles, for the console's map.
#map: []

# Pushes that need no user. when is start, peer or alert. For example:
#   triggers:
#     - {when: start, group: rescue, video: front}
#     - {when: peer, to: base, store: true}
#     - {when: alert, for: 5m}
#triggers: []

# Let members store videos here, up to a quota in MB and a time limit for each. 0 is no limit.
#recorder: false
#quota: 0
#time-limit: 0s

# Interfaces to use. With none, every one that has multicast, except loopback and VPNs.
#iface: []
# Wait for an interface that is down at the start, or for the address of http, rtsp or metrics, instead of failing.
#wait-link: false
# This node's own IP address, where interfaces cannot be listed (Android).
#address: ""
# The UDP port for unicast. 0 is 8810, or any if that is taken.
#port: 0
# Other nodes' addresses, for a network without multicast. One is enough.
#peer: []
# How group traffic reaches this node: auto, multicast or unicast.
#delivery: auto
# on, or off to carry no other member's traffic.
#forward: on
# How long the jitter buffer waits for a picture to be repaired. 0s follows the round trip, from
# 200 ms up to 2 s.
#latency: 0s
# A fixed percentage of repair, for a link with no return path. 0 follows the loss.
#parity: 0
# Show the group videos of such a sender even if it never hears this node, and so cannot prove that
# it is not a recording.
#one-way: false

# Addresses, as IP:PORT, for the console, for players, and for Prometheus. All are off.
#http: ""
#rtsp: ""
#metrics: ""
# Beyond loopback, players need this password, or else one that the node keeps in its folder.
#rtsp-password: ""
#rtsp-open: false
# The IP addresses of players, such as ATAK, that are asked for no password.
#rtsp-allow: []
# The UDP address at which to give ATAK the members, the alerts and the RTSP streams, unencrypted.
#cot: ""

# debug, info, warn or error.
#log-level: info
