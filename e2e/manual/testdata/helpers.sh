# What the marks in the manual may use. The page's own commands cannot.
# $CHECKOUT is the project, $CORPUS the public test streams, and $WORLD holds each host's home.

clip=$CHECKOUT/internal/clip/clip.mp4

# at HOST COMMAND...: runs a program or a helper on another host, in its home.
at() {
	local home=$WORLD/$1 namespace=NETNS_$1
	shift
	ip netns exec "${!namespace}" env -C "$home" HOME="$home" \
		bash -o pipefail -c '. "$TESTDATA/helpers.sh" && "$@"' - "$@"
}

# eventually COMMAND...: repeats it until it succeeds, for a minute at most.
eventually() {
	local end=$((SECONDS + 60))
	until "$@" >/dev/null 2>&1; do
		((SECONDS < end)) || { "$@"; return; }
		sleep 0.1
	done
}

# says PATTERN COMMAND...: it succeeds, and prints a line that matches.
says() {
	local text
	text=$("${@:2}" 2>&1) && grep -qE -- "$1" <<<"$text" || { echo "no line matches $1 in: $text"; return 1; }
}

# printed PATTERN: the page's latest command has printed a line that matches.
printed() { says "$1" cat "$OUTPUT"; }

# background PROGRAM...: starts it, for as long as the example lasts.
background() { setsid --fork "$@" </dev/null >>"$HOME-${1##*/}.log" 2>&1; }

# team [NAME...]: makes the team crew, of the hosts and any others. Each member has every right, is in the groups
# all and rescue, and has its NAME.cred in every home.
team() {
	sidecast team init crew || return
	for member in alice drone bob base "$@"; do
		sidecast team add crew "$member" --groups all,rescue --rights all || return
	done
	share crew/*.cred
}

# share FILE...: copies them to every host's home.
share() { for home in "$WORLD"/*/; do cp -p "$@" "$home" || return; done; }

# node HOST [FLAG...]: runs the member of that name on its host.
node() { at "$1" background sidecast run --cred "$1.cred" "${@:2}" && eventually at "$1" sidecast status; }

# meets NAME: waits until this host's node lists that peer.
meets() { eventually says "^$1 " sidecast peers; }

# drone [URI]: runs the drone, with a camera.
drone() { node drone --source "cam=${1:-loop:$clip}"; }

# pulling: this host's node pulls the drone's video.
pulling() { meets drone && sidecast pull --from drone; }

# decodes INPUT [FLAG...]: ffmpeg gets ten pictures from it.
decodes() {
	says '^0, +[0-9]+, +9,' timeout 60 ffmpeg -nostdin -v error -probesize 100k -analyzeduration 200k "${@:2}" -i "$1" \
		-map 0:v -vf setpts=N -fps_mode passthrough -enc_time_base -1 -frames:v 10 -f framecrc -
}

# watches [PEER]: this host's node is receiving pictures.
watches() { decodes - < <(sidecast watch "$@" 2>/dev/null); }

# plays MEMBER [FLAG...]: bob's node starts, pulls that member's video, and gets pictures.
plays() { node bob && at bob meets "$1" && at bob sidecast pull --from "$@" && at bob watches; }

# ffplay_plays, vlc_plays: the player that the page started is showing pictures.
ffplay_plays() { printed '[0-9] +(M-V|A-V): '; }
vlc_plays() { (($(stat -c %s ~/vlc.y4m) > 1000000)); }

# camera URL...: an RTSP camera answers at each, with the address and any login of the first.
camera() {
	local address=${1#*//}
	address=${address#*@}
	ip address add "${address%%[:/]*}/32" dev lo && background /usr/bin/python3 "$TESTDATA/camera.py" "$@" &&
		eventually grep listening "$HOME-python3.log"
}

# system_python: makes python3 the one that has Debian's GStreamer bindings.
system_python() { mkdir -p ~/bin && ln -s /usr/bin/python3 ~/bin; }

# slack: gives each "lab run" five times its limits on time, so that it does not judge the machine's speed.
slack() {
	mkdir -p ~/bin
	printf '#!/bin/sh\n[ "$1 $2" != "lab run" ] || set -- "$@" --slack 5\nexec %q "$@"\n' "$(command -v sidecast)" >~/sidecast
	install ~/sidecast ~/bin
}

# scenario FILE [LINE...]: plays the file on virtual time, after adding the lines that complete it.
scenario() { printf '%s\n' "${@:2}" >>"$1" && sidecast lab run --virtual-time "$1"; }

# refuses COMMAND...: it fails, with the status of a refusal.
refuses() { "$@"; (($? == 1)); }

# klv_clip FILE: writes MPEG-TS that carries the packet in $klv.
klv=$CORPUS/DynamicConstantMISMMSPacketData.bin
klv_clip() {
	gst-launch-1.0 -q mpegtsmux name=mux ! filesink location="$1" \
		videotestsrc num-buffers=15 ! x264enc tune=zerolatency ! mux. filesrc location="$klv" ! meta/x-klv,parsed=true ! mux.
}

# hears GROUP PORT: prints the next datagram that is sent to that multicast group, in one line.
hears() {
	timeout 60 gst-launch-1.0 -q udpsrc address="$1" port="$2" multicast-iface=wlan0 num-buffers=1 ! fdsink | tr -d '\n'
}

# boot: starts a machine with systemd on this host. The page's commands are then typed there, in the folder ~/device.
boot() {
	background unshare --mount "$TESTDATA/boot" ~/boot && eventually first_process || return
	device=/proc/$(first_process)/root/srv
	printf '#!/bin/sh\nexec nsenter --all --target %d env -i -C /srv HOME=/root PATH=/usr/sbin:/usr/bin "$@"\n' \
		"$(first_process)" >~/enter
	chmod +x ~/enter && ln -s "$device" ~/device && eventually ~/enter systemctl is-active multi-user.target
}
first_process() { pgrep --ns $$ --nslist net --exact systemd; }

# halt: stops that machine, and waits until its control group has gone.
halt() { kill -KILL "$(first_process)" && eventually test ! -e ~/boot; }

# package: puts the .deb on that machine, under the name that a drone's has, and an editor that adds a camera.
package() {
	local binary
	binary=$(command -v sidecast)
	DPKG_DEB_COMPRESSOR_LEVEL=0 "$CHECKOUT/scripts/deb" "$binary" "$(dpkg --print-architecture)" 0 "$binary" ~ &&
		cp ~/sidecast_0_*.deb ~/device/sidecast_0_arm64.deb && cp "$clip" drone.cred ~/device &&
		install "$TESTDATA/editor" ~/device/../usr/sbin && install "$TESTDATA/confined" ~/device
}

# lettered_team: runs alice, the cameras p and q and the recorder r, all in the group g. Alice has the alias a.
lettered_team() {
	sidecast team init crew && sidecast team add crew alice --groups g --rights all --aliases a || return
	for member in p q r; do sidecast team add crew $member --groups g --rights all || return; done
	share crew/*.cred && node alice --source "loop:$clip" &&
		node drone --cred p.cred --source "loop:$clip" && node bob --cred q.cred --source "loop:$clip" &&
		node base --cred r.cred --recorder && meets p && meets q && meets r && at drone meets q && at drone meets r
}

# hang_up: ends this node's calls, and waits until the drone's host has none either.
hang_up() {
	for call in $(sidecast calls 2>/dev/null | grep -o '^alice-[0-9a-f]*'); do sidecast release "$call"; done
	eventually says 'No call' sidecast calls && eventually says 'No call' sidecast calls --state ../drone/.local/state/sidecast
}
