package camera

import (
	"strings"
	"testing"
)

func FuzzAddress(f *testing.F) {
	for _, rest := range []string{"camera/live", "10.0.0.7:554/a?b=c#udp", "[fd00::7]/#sha256=00:11"} {
		f.Add(rest)
	}
	f.Fuzz(func(t *testing.T, rest string) {
		const password = "hunter2"
		address, err := Parse("rtsps://admin:" + password + "@" + rest)
		if err == nil && address.url.Hostname() == "" || err != nil && strings.Contains(err.Error(), password) {
			t.Errorf("got %+v, %v", address, err)
		}
	})
}
