// Package version says which Sidecast this is.
package version

import "runtime/debug"

// release is set by the linker in release builds.
var release string

// String returns the release, or else what the Go toolchain knows of the source.
func String() string {
	if release != "" {
		return release
	}
	info, ok := debug.ReadBuildInfo()
	if ok && info.Main.Path == "sidecast" && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "development"
}
