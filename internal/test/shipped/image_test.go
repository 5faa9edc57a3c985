package shipped

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const workerInImage = "/usr/local/bin/worker"

// image holds the container settings from the last stage of deploy/Dockerfile.
type image struct {
	dir, user   string
	env         map[string]string
	port        int
	healthCheck []string
}

func readImage(t *testing.T) (i image) {
	t.Helper()
	file := readRepoFile(t, "deploy/Dockerfile")
	last := map[string]string{}
	for line := range strings.Lines(file[strings.LastIndex(file, "\nFROM "):]) {
		instruction, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		last[instruction] = rest
	}
	require.JSONEq(t, `["`+workerInImage+`"]`, last["ENTRYPOINT"])
	_, check, _ := strings.Cut(last["HEALTHCHECK"], "CMD ")
	require.NoError(t, json.Unmarshal([]byte(check), &i.healthCheck), "with no shell it must be a list")
	port, err := strconv.Atoi(last["EXPOSE"])
	require.NoError(t, err)
	i.dir, i.user, i.env, i.port = last["WORKDIR"], last["USER"], variables(last["ENV"]), port
	return i
}

func (i image) deployment() deployment {
	return deployment{dir: i.dir, env: i.env, configFile: i.env["OUTFLOW_CONFIG"]}
}

func (w *worker) assertHealthy(t *testing.T, check []string) {
	t.Helper()
	require.Equal(t, workerInImage, check[0])
	output, err := w.commandWith(check[1:]...).CombinedOutput()
	assert.NoError(t, err, string(output))
}

func TestTheImageIsBuiltWithOurGoAndOwnsItsFolder(t *testing.T) {
	t.Parallel()
	file, i := readRepoFile(t, "deploy/Dockerfile"), readImage(t)
	_, version, _ := strings.Cut(readRepoFile(t, "go.mod"), "\ngo ")
	assert.Contains(t, file, " golang:"+strings.Join(strings.SplitN(version, ".", 3)[:2], ".")+" ")
	assert.Regexp(t, `^[1-9]\d*:[1-9]\d*$`, i.user)
	assert.Regexp(t, `(?m)^COPY .*--chown=`+i.user+` \S+ `+i.dir+`$`, file)
}
