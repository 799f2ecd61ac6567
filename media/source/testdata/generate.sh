#!/bin/sh
# Makes the test streams with ffmpeg. The playable ones have 60 pictures at 30 a second, and a
# keyframe every 20.
set -eu

run() { ffmpeg -v error -y "$@"; }
draw() { run -f lavfi -i testsrc2=s=64x48:r=30:d=2 -f lavfi -i sine=d=2:r=8000 -pix_fmt yuv420p -g 20 -crf 36 -b:a 8k "$@"; }
x264="-c:v libx264 -sc_threshold 0 -b_strategy 0"

# B-frames, AAC, an edit list and the index at the end; then the same pictures in other containers.
draw $x264 -bf 3 bframes.mp4
run -i bframes.mp4 -c copy bframes.ts
run -i bframes.mp4 -c:v copy -c:a ac3 -ar 32000 -b:a 32k -t 2 -mpegts_m2ts_mode 1 ac3.m2ts
run -i bframes.mp4 -c copy -output_ts_offset 95441.3 wrap.ts
run -i bframes.mp4 -c copy -bsf:v h264_mp4toannexb,h264_metadata=aud=insert bframes.h264
run -i bframes.mp4 -c:v copy -c:a libopus -b:a 6k -movflags frag_keyframe+empty_moov+separate_moof opus.mp4
run -i bframes.mp4 -c:v copy -c:a pcm_mulaw -metadata:s:v rotate=270 -movflags +faststart+negative_cts_offsets phone.mov

draw -an $x264 -bf 3 -x264-params open-gop=1 open.h264
draw -an $x264 -tune zerolatency -x264-params intra-refresh=1:slices=3 refresh.h264
draw -an -c:v libx265 -x265-params log-level=none:info=0:bframes=3:b-adapt=0:scenecut=0:keyint=20:min-keyint=20 open.mp4
run -i open.mp4 -c copy open.h265
draw -an -c:v mpeg4 -t 0.1 mpeg4.mp4
draw -an -c:v mpeg2video -t 0.1 mpeg2.ts

# A lower rendition of bframes.mp4.
run -i bframes.mp4 -an -vf fps=15,scale=32:24 $x264 -bf 0 -g 6 -crf 29 -bsf:v filter_units=remove_types=6 small.mp4
