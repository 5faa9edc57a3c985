package build

import (
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheVersionIsOutflowsAndNeverTheEmbeddingPrograms(t *testing.T) {
	t.Parallel()
	embeddedIn := func(outflow debug.Module) *debug.BuildInfo {
		return &debug.BuildInfo{
			Main: debug.Module{Path: "example.com/app", Version: "v9.0.0"},
			Deps: []*debug.Module{{Path: "example.com/library", Version: "v8.0.0"}, &outflow},
		}
	}
	assert.Equal(t, "v1.2.3", versionFromBuildInfo(&debug.BuildInfo{Main: debug.Module{Path: module, Version: "v1.2.3"}}))
	assert.Equal(t, "v1.2.3", versionFromBuildInfo(embeddedIn(debug.Module{Path: module, Version: "v1.2.3"})))
	assert.Empty(t, versionFromBuildInfo(embeddedIn(debug.Module{Path: module, Version: "v1.2.3", Replace: &debug.Module{Path: "../outflow", Version: "(devel)"}})))
	assert.Empty(t, versionFromBuildInfo(&debug.BuildInfo{Main: debug.Module{Path: module, Version: "(devel)"}}))
	assert.Empty(t, versionFromBuildInfo(nil))
}
