package recordings

import (
	"time"

	"sidecast/signalling/monp"
)

// Protocol is one CBOR request and one CBOR answer, then for a fetch the file's bytes.
const Protocol = "/sidecast/recordings/1"

const (
	maxRequestBytes = 16 << 10
	maxAnswerBytes  = 1 << 20
	// maxListed is how many recordings, the newest, a recorder lists to a peer.
	maxListed = 1000
	// transferStall ends a transfer that makes no progress. The fetching node then resumes it.
	transferStall = 5 * time.Second
)

// request asks for the list, or with a URL for that file from Offset on.
type request struct {
	URL    string `cbor:"1,keyasint,omitempty"`
	Offset int64  `cbor:"2,keyasint,omitempty"`
	// Describe asks for the size and checksum alone.
	Describe bool `cbor:"3,keyasint,omitempty"`
}

type answer struct {
	Reason     monp.Reason `cbor:"1,keyasint,omitempty"`
	Detail     string      `cbor:"2,keyasint,omitempty"`
	Recordings []listing   `cbor:"3,keyasint,omitempty"`
	Size       int64       `cbor:"4,keyasint,omitempty"`
	SHA256     []byte      `cbor:"5,keyasint,omitempty"`
}

// listing is one recording in an answer. Its keys are text, as the first release sends them.
type listing struct {
	URL          string `cbor:"url"`
	Recorder     string `cbor:"recorder"`
	Owner        string `cbor:"owner"`
	Group        string `cbor:"group,omitempty"`
	Conversation string `cbor:"conversation,omitempty"`
	Video        string `cbor:"video,omitempty"`
	Bytes        int64  `cbor:"bytes"`
	Live         bool   `cbor:"live"`
	Track        bool   `cbor:"track,omitempty"`
}
