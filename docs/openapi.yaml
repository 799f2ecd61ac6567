openapi: 3.1.0
info:
  title: Sidecast control API
  version: "1"
  description: >-
    Drives one node. It is served on the Unix socket in the node's state folder, with no token, and
    at the address given to --http, with one. An operation's tag says where: socket, console or
    both. Within version 1, fields, event types and reasons may be added, and clients ignore those
    that they do not know. A request with an unknown field is refused. Names are short names.
servers:
  - url: /api/v1
security:
  - token: []
paths:
  /status:
    get:
      operationId: Status
      tags: [both]
      summary: Describe the node
      responses:
        "200":
          description: The node's status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /peers:
    get:
      operationId: Peers
      tags: [both]
      summary: List the team members in range
      responses:
        "200":
          description: The list.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Peer"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /roll-call:
    get:
      operationId: RollCall
      tags: [both]
      summary: List every member that the node has heard, by name
      responses:
        "200":
          description: The list.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Member"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /forget:
    post:
      operationId: Forget
      tags: [both]
      summary: Take a member that is not heard off the roll call
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/ForgetRequest"}}}
      responses:
        "200":
          description: The roll call that is left.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Member"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /calls:
    get:
      operationId: Calls
      tags: [both]
      summary: List the calls in progress, oldest first
      parameters:
        - {name: ended, in: query, schema: {type: boolean}, description: Include the last 200 that have ended.}
      responses:
        "200":
          description: The list.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Call"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /wait:
    get:
      operationId: Wait
      tags: [both]
      summary: Return a call once it has ended or the node has left it
      parameters:
        - {name: call, in: query, required: true, schema: {type: string}, description: The call's ID.}
      responses:
        "200":
          description: The call as it then is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /recordings:
    get:
      operationId: Recordings
      tags: [both]
      summary: List the node's recordings, and those that recorders in range let it have
      responses:
        "200":
          description: The list.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Recording"}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /recording:
    get:
      operationId: Fetch
      tags: [both]
      summary: Read a complete recording
      parameters:
        - {name: url, in: query, required: true, schema: {type: string}, description: "The sidecast:// URL of the recording, or of its track."}
      responses:
        "200":
          description: The file. Range is honoured, and the ETag is the file's SHA-256.
          content: {video/mp4: {}, application/gpx+xml: {}}
        default: {$ref: "#/components/responses/Refusal"}
  /map:
    get:
      operationId: Map
      tags: [both]
      summary: Describe the map files, and each member's last known position and trail
      responses:
        "200":
          description: The map.
          content: {application/json: {schema: {$ref: "#/components/schemas/Map"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /map/{layer}/{z}/{x}/{y}:
    get:
      operationId: Tile
      tags: [both]
      summary: Read one tile of a map file
      parameters:
        - {name: layer, in: path, required: true, schema: {type: integer}, description: An index into the map's layers.}
        - {name: z, in: path, required: true, schema: {type: integer}}
        - {name: x, in: path, required: true, schema: {type: integer}}
        - {name: "y", in: path, required: true, schema: {type: integer}, description: Counts from the north.}
      responses:
        "200":
          description: The tile.
          content: {image/png: {}, image/jpeg: {}, image/webp: {}}
        "204": {description: The file has no such tile.}
        default: {$ref: "#/components/responses/Refusal"}
  /position:
    post:
      operationId: SetPosition
      tags: [both]
      summary: Give a position to a node that has no source of its own
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/PositionRequest"}}}
      responses:
        "200":
          description: The node's status. The position goes stale unless it is given again within 10 s.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /events:
    get:
      operationId: Events
      tags: [both]
      summary: Read the last 1,000 events, and follow new ones
      parameters:
        - {name: since, in: query, schema: {type: integer}, description: Only events after this seq. A number beyond the newest asks for new events only.}
        - {name: follow, in: query, schema: {type: boolean}, description: Keep the response open.}
      responses:
        "200":
          description: One event on each line.
          content: {application/x-ndjson: {schema: {$ref: "#/components/schemas/Event"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /metrics:
    get:
      operationId: Metrics
      tags: [both]
      summary: Read the node's figures
      responses:
        "200":
          description: The Prometheus text format.
          content: {text/plain: {}}
        default: {$ref: "#/components/responses/Refusal"}
  /push:
    post:
      operationId: Push
      tags: [both]
      summary: Send a video, pass one on, store one, or have another node send one
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/PushRequest"}}}
      responses:
        "200":
          description: The call as it then is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /pull:
    post:
      operationId: Pull
      tags: [both]
      summary: Ask for a video or a recording
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/PullRequest"}}}
      responses:
        "200":
          description: The call as it then is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /call:
    post:
      operationId: Call
      tags: [both]
      summary: Start a two-way call, or start or join a group's call
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/CallRequest"}}}
      responses:
        "200":
          description: The call as it then is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /accept:
    post:
      operationId: Accept
      tags: [both]
      summary: Answer a call, or rejoin one that the node left
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/CallRef"}}}
      responses:
        "200":
          description: The call as it then is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /reject:
    post:
      operationId: Reject
      tags: [both]
      summary: Decline a call that is ringing
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/CallRef"}}}
      responses:
        "200":
          description: The call as it then is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /release:
    post:
      operationId: Release
      tags: [both]
      summary: End, cancel or leave a call
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/ReleaseRequest"}}}
      responses:
        "200":
          description: The call as it then is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /downgrade:
    post:
      operationId: Downgrade
      tags: [both]
      summary: End the emergency or imminent peril of a group call
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/CallRef"}}}
      responses:
        "200":
          description: The call as it then is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /alert:
    post:
      operationId: Alert
      tags: [both]
      summary: Raise or cancel the node's emergency alert, or acknowledge or dismiss a member's
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/AlertRequest"}}}
      responses:
        "200":
          description: The node's status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /mute:
    post:
      operationId: Mute
      tags: [both]
      summary: Send silence in place of the sound of the node's own videos, or stop that
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/MuteRequest"}}}
      responses:
        "200":
          description: The node's status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /alias:
    post:
      operationId: Alias
      tags: [both]
      summary: Activate or deactivate a functional alias
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/SwitchRequest"}}}
      responses:
        "200":
          description: The node's status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /affiliate:
    post:
      operationId: Affiliate
      tags: [both]
      summary: Take up or give up a group
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/SwitchRequest"}}}
      responses:
        "200":
          description: The node's status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /watch:
    get:
      operationId: Watch
      tags: [both]
      summary: Read a received video until its call ends
      parameters:
        - {name: call, in: query, schema: {type: string}, description: "A call that is being received. It may be left out where only one is; with none, the request waits."}
      responses:
        "200":
          description: MPEG-TS.
          content: {video/mp2t: {}}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      operationId: WatchTo
      tags: [socket]
      summary: Send a received video, unencrypted, to a player until its call ends
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/WatchRequest"}}}
      responses:
        "200":
          description: The call as it then is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Call"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /team/update:
    post:
      operationId: Apply
      tags: [socket]
      summary: Hand the node a team update, which it then spreads
      requestBody:
        content: {application/octet-stream: {}}
      responses:
        "200":
          description: The node's status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /console:
    get:
      operationId: Console
      tags: [socket]
      summary: Say where the web console is
      responses:
        "200":
          description: Its addresses.
          content: {application/json: {schema: {$ref: "#/components/schemas/Console"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /console/guest:
    post:
      operationId: Guest
      tags: [socket]
      summary: Get the guests' address, or withdraw it
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/GuestRequest"}}}
      responses:
        "200":
          description: Its addresses; none after a withdrawal.
          content: {application/json: {schema: {$ref: "#/components/schemas/Console"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /guest:
    post:
      operationId: GuestAtConsole
      tags: [console]
      summary: The same, from the console
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/GuestRequest"}}}
      responses:
        "200":
          description: Its addresses; none after a withdrawal.
          content: {application/json: {schema: {$ref: "#/components/schemas/Console"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /invitation:
    get:
      operationId: Invitation
      tags: [console]
      summary: Show the guests' address, if there is one
      responses:
        "200":
          description: Empty while there is none.
          content: {application/json: {schema: {$ref: "#/components/schemas/Invitation"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /whep:
    post:
      operationId: WHEP
      tags: [console]
      summary: Watch a received video over WebRTC
      parameters:
        - {name: call, in: query, schema: {type: string}, description: "A call that is being received. It may be left out where only one is; with none, the request waits."}
      requestBody:
        content: {application/sdp: {}}
      responses:
        "201":
          description: The answer. The Location header names the session.
          content: {application/sdp: {}}
        default: {$ref: "#/components/responses/Refusal"}
  /whip:
    get:
      operationId: CheckWHIP
      tags: [console]
      summary: Check the address and the token. OPTIONS, here and at a session, answers CORS and needs no token.
      responses:
        "204":
          description: They are right.
        default: {$ref: "#/components/responses/Refusal"}
    post:
      operationId: WHIP
      tags: [console]
      summary: Offer a camera over WebRTC, as one of the node's videos
      parameters:
        - {name: name, in: query, schema: {type: string}, description: The video's name. The default is phone.}
      requestBody:
        content: {application/sdp: {}}
      responses:
        "201":
          description: The answer. The Location header names the session.
          content: {application/sdp: {}}
        default: {$ref: "#/components/responses/Refusal"}
  /sessions/{id}:
    get:
      operationId: CheckSession
      tags: [console]
      summary: Check that a WHEP or WHIP session exists
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}, description: From the Location header.}
      responses:
        "204":
          description: It does.
        default: {$ref: "#/components/responses/Refusal"}
    patch:
      operationId: Trickle
      tags: [console]
      summary: Trickle ICE candidates to a WHEP or WHIP session. An ICE restart gets 422.
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}, description: From the Location header.}
      requestBody:
        content: {application/trickle-ice-sdpfrag: {}}
      responses:
        "204":
          description: They are accepted. The node learns the client's address from its ICE checks alone.
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      operationId: EndSession
      tags: [console]
      summary: End a WHEP or WHIP session
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}, description: From the Location header.}
      responses:
        "200":
          description: It has ended.
        default: {$ref: "#/components/responses/Refusal"}
  /mse:
    get:
      operationId: MSE
      tags: [console]
      summary: Read a received video for Media Source Extensions, by HTTP or WebSocket
      parameters:
        - {name: call, in: query, schema: {type: string}, description: "A call that is being received. It may be left out where only one is; with none, the request waits."}
        - {name: sound, in: query, schema: {type: boolean}, description: Include AAC or Opus.}
      responses:
        "200":
          description: Records of a kind byte, a 32-bit big-endian length and a body. T holds a MIME type and starts a fragmented MP4 file; D holds its next part. A change of format starts another file, whose times go on from the last.
          content: {application/octet-stream: {}}
        default: {$ref: "#/components/responses/Refusal"}
  /ticket:
    post:
      operationId: Ticket
      tags: [console]
      summary: Get a path that reads one recording or one mse stream with no token, until the node stops
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/TicketRequest"}}}
      responses:
        "200":
          description: The path.
          content: {application/json: {schema: {$ref: "#/components/schemas/Ticket"}}}
        default: {$ref: "#/components/responses/Refusal"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: "The contents of console-token in the state folder. With those of console-guest-token most routes answer 403, as docs/console.md lists."}
  responses:
    Refusal:
      description: >-
        400 for a request that is not understood, 401 without the token, 403 for a missing right or
        a foreign Host or Origin, 404 for what is unknown, 422 for what is unsupported, 503 while
        the node stops, and 409 for any other failure.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Duration: {type: string, description: "Such as 500ms or 1m30s."}
    Answer: {type: string, enum: [auto, manual]}
    Urgency: {type: string, enum: [imminent-peril, emergency], description: Both need the priority right.}
    Kind: {type: string, enum: [push, pull, remote-push, store, two-way, group-call]}
    State:
      type: string
      enum: [calling, trying, ringing, incoming, active, left, ended]
      description: "Ringing waits for the other user, and incoming for this one. A call that was left goes on, and can be rejoined."
    EventType:
      type: string
      enum: [peer-found, peer-lost, call, request, request-failed, passed-on, refused, recording, alert, alert-change, alert-end, yield, yield-end, lowered, lowered-end, position, node, warning]
    Status:
      type: object
      required: [name, id, team, version, ready, epoch, uptime, links, groups, aliases, rights, videos, answer, recorder, peers, calls, alerts, forwarding]
      properties:
        name: {type: string}
        id: {type: string, description: The MCVideo ID.}
        team: {type: string}
        version: {type: string}
        ready: {type: boolean, description: False while the node has no link.}
        problem: {type: string, description: What is wrong with an interface.}
        fingerprint: {type: string, description: Tells two teams of one name apart.}
        warnings: {type: array, items: {type: string}, description: "What keeps the node from its team, or confuses the team."}
        position: {$ref: "#/components/schemas/Position"}
        epoch: {type: integer, description: How many team updates its keys include.}
        uptime: {$ref: "#/components/schemas/Duration"}
        links: {type: array, items: {$ref: "#/components/schemas/Link"}}
        groups: {type: array, items: {$ref: "#/components/schemas/Membership"}}
        aliases: {type: array, items: {$ref: "#/components/schemas/Membership"}}
        rights: {type: array, items: {type: string}}
        videos: {type: array, items: {$ref: "#/components/schemas/Video"}}
        answer: {$ref: "#/components/schemas/Answer"}
        recorder: {type: boolean}
        peers: {type: integer}
        calls: {type: integer}
        alerts: {type: array, items: {$ref: "#/components/schemas/Alert"}}
        muted: {type: boolean, description: The node sends silence in place of its own videos' sound.}
        guest: {type: boolean, description: "Set for a guest of the console, whose status leaves most things out."}
        forwarding: {$ref: "#/components/schemas/Forwarding"}
    Forwarding:
      type: object
      description: What the node does as a relay for other members. The counts run from its start.
      required: ["on", carried, datagrams, bytes, repeated, dropped]
      properties:
        "on": {type: boolean}
        carried: {type: array, items: {$ref: "#/components/schemas/Carried"}, description: The traffic of the last few seconds.}
        datagrams: {type: integer, description: Sent on for others.}
        bytes: {type: integer}
        repeated: {type: integer, description: Sent again to repair a hop.}
        dropped: {type: integer, description: "Shed for lack of air, or dropped for lack of a route."}
    Carried:
      type: object
      required: [from, bitrate, air]
      properties:
        from: {type: string}
        to: {type: string, description: Absent for a group's traffic.}
        bitrate: {type: number, description: Bits a second.}
        air: {type: number, description: Its share of the air at this node.}
        shedding: {type: boolean, description: Some of it was dropped lately for lack of air.}
    Link:
      type: object
      required: [interface, address]
      properties:
        interface: {type: string}
        address: {type: string}
        unicast_capacity: {type: number, description: "Bits a second, as a call last measured it. Absent if none has, or if the link is too fast to measure."}
        multicast_capacity: {type: number, description: Likewise.}
        load: {type: number, description: The share of the air that the team's videos in range take. Absent if none is known to take any.}
        full: {type: boolean, description: Some of those videos yield.}
    Membership:
      type: object
      required: [name, active]
      properties:
        name: {type: string}
        active: {type: boolean}
    Video:
      type: object
      required: [name]
      properties:
        name: {type: string}
        codec: {type: string, description: Absent until the source has been read.}
        width: {type: integer}
        height: {type: integer}
    Alert:
      type: object
      required: [from, group]
      properties:
        from: {type: string}
        group: {type: string}
        location: {type: string}
        acknowledged: {type: array, items: {type: string}, description: The nodes that have heard this node's own alert.}
        responders: {type: array, items: {type: string}, description: The members whose users have acknowledged it.}
        position: {$ref: "#/components/schemas/Position", description: Its sender's last known.}
        time: {type: string, description: "When it was raised, by this node's clock, which may be wrong."}
        age: {$ref: "#/components/schemas/Duration", description: How long ago it was raised.}
        last_heard: {$ref: "#/components/schemas/Duration", description: How long ago it last came from its sender.}
        at_least: {type: boolean, description: The ages leave out a time for which a node was off.}
        silent: {type: boolean, description: "Its sender is not heard repeating it. For this node's own: the node is out of the group."}
        reported_by: {type: string, description: "The member on whose word it is known, until it is heard from its sender."}
    Presence:
      type: string
      enum: [in-range, relayed, lost, stopped]
      description: A member that is lost fell silent. One that has stopped said goodbye.
    Member:
      type: object
      required: [name, groups, presence, last_heard]
      properties:
        name: {type: string}
        groups: {type: array, items: {type: string}}
        presence: {$ref: "#/components/schemas/Presence"}
        hops: {type: integer}
        via: {type: string}
        last_heard: {$ref: "#/components/schemas/Duration", description: How long ago.}
        at_least: {type: boolean, description: The ages leave out the time for which this node was off.}
        position: {$ref: "#/components/schemas/Position", description: The last that is known.}
    Peer:
      type: object
      required: [name, id, groups, aliases, videos, recorder, address, last_heard, quality, hops]
      properties:
        name: {type: string}
        id: {type: string}
        groups: {type: array, items: {type: string}}
        aliases: {type: array, items: {type: string}}
        videos: {type: array, items: {$ref: "#/components/schemas/Video"}}
        recorder: {type: boolean}
        address: {type: string, description: Empty if it is heard only through relays.}
        last_heard: {$ref: "#/components/schemas/Duration", description: How long ago.}
        quality: {type: number, description: "For a neighbour, the share of its recent announcements that arrived. Through relays, the share of datagrams that would cross every hop at the first try."}
        hops: {type: integer, description: "1 for a neighbour, and 0 while there is no route."}
        via: {type: string, description: "The next relay, if there is one."}
        twin: {type: string, description: "The address of a second device on its credential, which is ignored."}
        position: {$ref: "#/components/schemas/Position"}
    Position:
      type: object
      description: Where a member is, or was last known to be, in WGS 84 degrees and metres. What is not known is left out.
      required: [lat, lon, age]
      properties:
        lat: {type: number}
        lon: {type: number}
        alt: {type: number, description: Above mean sea level.}
        hae: {type: number, description: Above the ellipsoid.}
        heading: {type: number, description: Clockwise from true north.}
        speed: {type: number, description: "Over the ground, in metres a second."}
        accuracy: {type: number, description: The horizontal error that the source states.}
        age: {$ref: "#/components/schemas/Duration", description: How long ago the member was there.}
        stale: {type: boolean, description: "The member has lost its fix, or its reports are overdue."}
        reported_by: {type: string, description: "The member who retold it, unless the member itself was heard."}
        look: {$ref: "#/components/schemas/Look"}
    PositionRequest:
      type: object
      description: Either lat and lon, with more as in a Position, or clear.
      properties:
        lat: {type: number}
        lon: {type: number}
        alt: {type: number}
        heading: {type: number}
        speed: {type: number}
        accuracy: {type: number}
        clear: {type: boolean, description: Stop sharing. The members keep the last position.}
    Map:
      type: object
      required: [layers, trails]
      properties:
        source: {type: string, description: "Where the node's own position comes from: fixed, gpsd, mavlink or klv. Without one it takes a PositionRequest."}
        layers: {type: array, items: {$ref: "#/components/schemas/Layer"}}
        trails: {type: array, items: {$ref: "#/components/schemas/Trail"}, description: "One for each member whose position is known, in reach or not, this node included."}
    Layer:
      type: object
      description: A file of raster tiles in Web Mercator. Its texts come from the file, and are not markup.
      required: [name, min_zoom, max_zoom, bounds]
      properties:
        name: {type: string}
        attribution: {type: string}
        min_zoom: {type: integer}
        max_zoom: {type: integer}
        bounds: {type: array, items: {type: number}, description: "West, south, east and north."}
    Trail:
      type: object
      required: [name, position, points]
      properties:
        name: {type: string}
        position: {$ref: "#/components/schemas/Position"}
        points: {type: array, items: {type: array, items: {type: number}}, description: "Up to 200 pairs of latitude and longitude, oldest first."}
    Look:
      type: object
      description: Where a member's camera points, as its KLV says.
      properties:
        bearing: {type: number, description: Clockwise from true north.}
        fov: {type: number, description: The horizontal field of view.}
        lat: {type: number, description: Of the ground in the middle of the picture.}
        lon: {type: number}
    Call:
      type: object
      required: [id, kind, state, requester, sending, receiving, duration]
      properties:
        id: {type: string, description: The same at every node in the call.}
        kind: {$ref: "#/components/schemas/Kind"}
        state: {$ref: "#/components/schemas/State"}
        requester: {type: string, description: Who started it.}
        from: {type: string, description: Who sends the video.}
        to: {type: string}
        group: {type: string}
        requester_alias: {type: string}
        from_alias: {type: string}
        to_alias: {type: string}
        video: {type: string}
        priority: {type: integer}
        urgency: {$ref: "#/components/schemas/Urgency"}
        parent: {type: string, description: The group call that it is part of or merged into.}
        via: {type: array, items: {type: string}, description: "Where a passed-on video has been, its origin first."}
        sending: {type: boolean}
        receiving: {type: boolean}
        confirmed: {type: array, items: {type: string}}
        time_limit: {$ref: "#/components/schemas/Duration"}
        url: {type: string, description: The recording that is stored or played.}
        conversation: {type: string}
        file: {type: string, description: Where this node records the video that it receives.}
        sent_file: {type: string, description: Where this node records the video that it sends.}
        position: {$ref: "#/components/schemas/Position", description: "That of the camera, until the call ends. In a two-way call, the other party's."}
        player: {type: string, description: Its RTSP address at this node.}
        duration: {$ref: "#/components/schemas/Duration"}
        reason: {type: string, description: A code for why it ended.}
        failed: {type: boolean}
        detail: {type: string, description: "The reason, for a person."}
        codecs: {type: array, items: {type: string}, description: The picture's comes first.}
        sent: {$ref: "#/components/schemas/MediaStats"}
        received: {$ref: "#/components/schemas/MediaStats"}
    MediaStats:
      type: object
      required: [pictures, dropped, bytes, bitrate, loss_before_repair, loss_after_repair, overhead, round_trip]
      properties:
        pictures: {type: integer}
        dropped: {type: integer, description: Pictures shed or not mended in time.}
        bytes: {type: integer, description: "UDP payload, repair included."}
        bitrate: {type: number, description: Bits a second.}
        loss_before_repair: {type: number, description: From 0 to 1.}
        loss_after_repair: {type: number, description: From 0 to 1.}
        overhead: {type: number, description: Bytes of repair for each byte of media.}
        round_trip: {$ref: "#/components/schemas/Duration"}
        unicast: {type: integer, description: Receivers of a group's video that are served by unicast.}
        capacity: {type: number, description: "Bits a second that the whole channel would carry, delivered as this video is. Absent if unknown or too fast to measure."}
        demand: {type: number, description: "At the sender, the share of the air that the whole video needs. It may be above 1."}
        delivery: {type: string, description: "multicast, unicast, mixed, on-request or lower-rendition."}
        delivery_reason: {type: string, description: "cheapest, one-receiver, forced, asked, multicast-loss or no-room."}
        yield: {type: string, description: "Present while the video gets less air than it needs: slow-link, higher-rank or turn."}
        yields_to: {type: string, description: "At the sender, the member whose video goes first."}
        width: {type: integer, description: Of the latest keyframe.}
        height: {type: integer}
        lowered: {type: string, description: "Present while the link holds a source that adapts below its best. The codes are those of yield."}
        target: {type: number, description: "While it is lowered, the bits a second that the source is asked for."}
    Recording:
      type: object
      required: [url, recorder, owner, bytes, live]
      properties:
        url: {type: string}
        recorder: {type: string}
        owner: {type: string}
        group: {type: string}
        conversation: {type: string}
        video: {type: string}
        bytes: {type: integer}
        live: {type: boolean, description: Still being recorded.}
        file: {type: string, description: Set if it is on this node.}
        track: {type: string, description: "The URL of its camera's track, if it has one that this node may have."}
    Event:
      type: object
      required: [seq, time, type, text]
      properties:
        seq: {type: integer, description: Counts from 1 each time the node starts.}
        time: {type: string, description: "RFC 3339, by a clock that may be wrong."}
        type: {$ref: "#/components/schemas/EventType"}
        text: {type: string, description: One line for a person.}
        peer: {type: string}
        group: {type: string}
        reason: {type: string}
        call: {$ref: "#/components/schemas/Call"}
        recording: {$ref: "#/components/schemas/Recording"}
        position: {$ref: "#/components/schemas/Position", description: "That of peer, with the types position, alert and peer-lost."}
    Error:
      type: object
      required: [reason, message]
      properties:
        reason: {type: string, description: "A code, as in a call."}
        message: {type: string, description: Cause and remedy in one line.}
        call: {$ref: "#/components/schemas/Call", description: Set if a call began and then failed.}
    Console:
      type: object
      required: [urls]
      properties:
        urls: {type: array, items: {type: string}, description: Each holds the token.}
        fingerprint: {type: string, description: The certificate's SHA-256. Absent on loopback.}
    Ticket:
      type: object
      required: [path]
      properties:
        path: {type: string}
    CallOptions:
      type: object
      properties:
        video: {type: string, description: The default is the sender's first.}
        for: {$ref: "#/components/schemas/Duration", description: End the call after this long.}
        as: {type: string, description: An active alias to show to the called user.}
        answer: {$ref: "#/components/schemas/Answer", description: "Ask the called node to ring, or not to."}
        priority: {type: integer, description: 0 to 255. Above 0 it needs the priority right.}
        urgency: {$ref: "#/components/schemas/Urgency"}
        confirm: {type: boolean, description: Ask a group's members to confirm.}
        detach: {type: boolean, description: "Answer at once, and not when the call is set up."}
    PushRequest:
      type: object
      allOf: [{$ref: "#/components/schemas/CallOptions"}]
      properties:
        to: {type: string}
        group: {type: string}
        from: {type: string, description: Have this peer send.}
        address: {type: string, description: "Tell from where to is, as IP or IP:PORT."}
        call: {type: string, description: Pass on the video of this call.}
        store: {type: boolean, description: "Have to, a recorder, keep it. group may then see it."}
        conversation: {type: string}
    PullRequest:
      type: object
      allOf: [{$ref: "#/components/schemas/CallOptions"}]
      properties:
        from: {type: string}
        group: {type: string, description: Have it sent to this group.}
        url: {type: string, description: "A recording, in place of from."}
    CallRequest:
      type: object
      allOf: [{$ref: "#/components/schemas/CallOptions"}]
      properties:
        to: {type: string}
        group: {type: string}
        listen: {type: boolean, description: Take part without transmitting.}
    CallRef:
      type: object
      properties:
        call: {type: string, description: It may be left out where only one call fits.}
    ReleaseRequest:
      type: object
      properties:
        call: {type: string}
        leave: {type: boolean, description: "Only stop taking part in what goes to a group, even if this node asked for it."}
        everyone: {type: boolean, description: End a group call for all its members.}
        from: {type: string, description: "With to or group, ask this peer to end a remote push."}
        to: {type: string}
        group: {type: string}
    AlertRequest:
      type: object
      properties:
        group: {type: string, description: The default is every group of the node.}
        location: {type: string}
        cancel: {type: boolean}
        acknowledge: {type: string, description: "A member, who is told that this user has seen its alert."}
        dismiss: {type: string, description: A member whose alert this node is to drop. The others keep it.}
    ForgetRequest:
      type: object
      required: [name]
      properties:
        name: {type: string}
    MuteRequest:
      type: object
      required: [muted]
      properties:
        muted: {type: boolean}
    GuestRequest:
      type: object
      properties:
        withdraw: {type: boolean, description: Shut out everyone who has the address.}
    Invitation:
      type: object
      properties:
        url: {type: string}
        code: {type: array, items: {type: string}, description: "Its QR code: rows of # for black and a space for white."}
    SwitchRequest:
      type: object
      required: [name, active]
      properties:
        name: {type: string}
        active: {type: boolean}
    WatchRequest:
      type: object
      required: [to]
      properties:
        call: {type: string}
        to: {type: string, description: "An rtp:// or udp:// address."}
    TicketRequest:
      type: object
      properties:
        recording: {type: string, description: A recording's URL.}
        call: {type: string, description: "A call's ID, in place of recording."}
        sound: {type: boolean}
