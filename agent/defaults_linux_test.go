package agent

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/must"
)

// ipSockets lists the process's TCP and UDP sockets.
func ipSockets(t *testing.T) (inodes []string) {
	var tables []string
	for _, name := range []string{"tcp", "tcp6", "udp", "udp6"} {
		table, _ := os.ReadFile("/proc/self/net/" + name) // a kernel may lack IPv6
		tables = append(tables, strings.Fields(string(table))...)
	}
	for _, path := range must.Get(filepath.Glob("/proc/self/fd/*"))(t) {
		target, _ := os.Readlink(path)
		inode, ok := strings.CutPrefix(strings.TrimSuffix(target, "]"), "socket:[")
		if ok && slices.Contains(tables, inode) {
			inodes = append(inodes, inode)
		}
	}
	return inodes
}

// The link is in memory, so any real socket is a server's. The test is not parallel, since it counts the process's.
func TestNothingUnencryptedIsServedByDefault(t *testing.T) {
	s, before := newSite(t), ipSockets(t)
	opened := func() int {
		return len(slices.DeleteFunc(ipSockets(t), func(inode string) bool { return slices.Contains(before, inode) }))
	}
	s.add("alice")
	if count := opened(); count != 0 {
		t.Errorf("a node with the default settings opens %d sockets", count)
	}
	s.add("bob", func(c *Config) { c.Metrics = "127.0.0.1:0" })
	if opened() == 0 {
		t.Error("the socket for metrics is not counted")
	}
}
