//go:build !linux

package udp

// System returns the network of the machine itself.
func System() Network { return portable{} }
