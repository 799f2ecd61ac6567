#!/bin/sh
# Draws clip.mp4: a flight past ridges at dusk, which joins up when looped. Needs ffmpeg with
# libx264, and the DejaVu fonts.
set -eu

# ridge HEIGHT SWING WAVELENGTH is how far a pixel lies inside a ridge, from 0 to 1. Each ridge
# moves by one wavelength in the clip's three seconds, so longer ones seem nearer.
ridge() {
  a="(2*PI*(X/$3+T/3))"
  echo "clip(Y-$1-$2*(sin($a)+0.45*sin(2*$a+$1)+0.2*sin(5*$a+$2)),0,1)"
}
# paint ZENITH HORIZON SUN FAR MIDDLE NEAR gives one colour channel.
paint() {
  sky="lerp(lerp($1,$2,min(Y/220,1)),$3,clip(36-hypot(X-450,Y-150),0,1))"
  echo "lerp(lerp(lerp($sky,$4,$(ridge 205 12 230)),$5,$(ridge 250 18 410)),$6,$(ridge 305 22 760))"
}
text="drawtext=font=DejaVu Sans Mono:fontcolor=white:fontsize=20:y=18"

ffmpeg -v error -y -f lavfi -i "color=size=640x360:rate=30:duration=3,format=gbrp" -vf "
  geq=r='$(paint 28 250 255 142 72 22)':g='$(paint 44 160 240 92 56 26)':b='$(paint 98 104 200 124 104 56)',
  $text:x=20:text=SIDECAST,$text:x=w-tw-20:text='%{eif\:n+1\:d\:2}/90',format=yuv420p" \
  -c:v libx264 -preset veryslow -profile:v baseline -crf 16 -g 30 -sc_threshold 0 \
  -bsf:v filter_units=remove_types=6 -fflags +bitexact -movflags +faststart clip.mp4
