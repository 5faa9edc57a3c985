package xlsx

import (
	"archive/zip"
	"bytes"
	"io"
	"io/fs"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func randomBytes(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestPartsOfAnySizeArriveWhole(t *testing.T) {
	t.Parallel()
	sizes := []int{0, 1, chunkBytes, chunkBytes - 1, 3*chunkBytes + 1, 0}
	var file bytes.Buffer
	a := newArchive(&file, time.Time{})
	for i, size := range sizes {
		a.createPart(strconv.Itoa(i))
		a.write(randomBytes(size))
	}
	require.NoError(t, a.close())

	parts, err := zip.NewReader(bytes.NewReader(file.Bytes()), int64(file.Len()))
	require.NoError(t, err)
	for i, size := range sizes {
		got, err := fs.ReadFile(parts, strconv.Itoa(i))
		require.NoError(t, err)
		assert.True(t, bytes.Equal(randomBytes(size), got), "part %d", i)
	}
}

func TestAFailedWriteStopsTheArchiveBeforeItsEnd(t *testing.T) {
	t.Parallel()
	reader, writer := io.Pipe()
	require.NoError(t, reader.Close())
	a := newArchive(writer, time.Time{})
	a.createPart("part")
	a.write(randomBytes(2 * chunkBytes))
	assert.ErrorIs(t, a.err, io.ErrClosedPipe)
	assert.ErrorIs(t, a.close(), io.ErrClosedPipe)
}
