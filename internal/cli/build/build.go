// Package build reports the version of the running program.
package build

import (
	"cmp"
	"runtime/debug"
)

const module = "github.com/outflow/outflow"

// release is set through the linker by make and the Dockerfile. Go itself records no
// version for a copy of the source, or with -buildvcs=false.
var release string

// Version returns the version of the Outflow module that was compiled in, or "dev".
func Version() string {
	info, _ := debug.ReadBuildInfo()
	return cmp.Or(release, versionFromBuildInfo(info), "dev")
}

// versionFromBuildInfo returns the version that Go recorded for Outflow, as the main module or as a
// dependency of a program that embeds it. It is empty if Go knew of none.
func versionFromBuildInfo(info *debug.BuildInfo) string {
	if info == nil {
		return ""
	}
	for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
		if version := cmp.Or(m.Replace, m).Version; m.Path == module && version != "(devel)" {
			return version
		}
	}
	return ""
}
