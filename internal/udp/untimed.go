package udp

import "time"

// Untimed is the Waited of a datagram that a relay had to repeat. When it arrives says nothing of the path.
const Untimed = -time.Nanosecond
