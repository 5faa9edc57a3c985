// Package build says which release this program is.
package build

import "runtime/debug"

const module = "github.com/outflow/outflow"

// Version returns the version of the Outflow module that was compiled in, or "dev".
func Version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "dev"
	}
	for _, m := range append(info.Deps, &info.Main) {
		if m.Path == module && m.Version != "" && m.Version != "(devel)" {
			return m.Version
		}
	}
	return "dev"
}
