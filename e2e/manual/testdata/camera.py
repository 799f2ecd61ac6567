"""camera.py URL...: GStreamer's RTSP server as a camera at those URLs. Each has a smaller picture than the one before."""
import sys
from urllib.parse import urlsplit

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer as Rtsp

Gst.init(None)
urls = [urlsplit(url) for url in sys.argv[1:]]
server = Rtsp.RTSPServer(address=urls[0].hostname, service=str(urls[0].port or 554))
viewer = Rtsp.RTSPToken()
viewer.set_string("media.factory.role", "viewer")
auth = Rtsp.RTSPAuth()
if urls[0].username:
    auth.add_basic(Rtsp.RTSPAuth.make_basic(urls[0].username, urls[0].password), viewer)
else:
    auth.set_default_token(viewer)
server.set_auth(auth)

for i, url in enumerate(urls):
    factory = Rtsp.RTSPMediaFactory()
    factory.set_launch(
        f"( videotestsrc is-live=true ! video/x-raw,format=I420,width={320 >> i},height={192 >> i},framerate=30/1"
        f" ! x264enc speed-preset=ultrafast tune=zerolatency key-int-max=15 bitrate={400 >> i}"
        " ! rtph264pay name=pay0 config-interval=-1 )")
    permissions = Rtsp.RTSPPermissions()
    for right in ("media.factory.access", "media.factory.construct"):
        permissions.add_permission_for_role("viewer", right, True)
    factory.set_permissions(permissions)
    server.get_mount_points().add_factory(url.path, factory)
server.attach(None)
print("listening", flush=True)
GLib.MainLoop().run()
