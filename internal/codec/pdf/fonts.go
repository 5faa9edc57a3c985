package pdf

import (
	"fmt"
	"os"
	"slices"
	"sync"

	"codeberg.org/go-fonts/dejavu/dejavusans"
	"codeberg.org/go-fonts/liberation/liberationsansbold"
	"codeberg.org/go-fonts/liberation/liberationsansregular"

	"github.com/outflow/outflow/internal/codec/pdffile"
	"github.com/outflow/outflow/internal/codec/truetype"
)

// These fonts are built in. Liberation Sans sets the text. DejaVu Sans adds what that lacks, such as
// newer currency signs, symbols and U+FFFD.
var (
	regularFont = builtinFont(liberationsansregular.TTF)
	boldFont    = builtinFont(liberationsansbold.TTF)
	symbolFont  = builtinFont(dejavusans.TTF)
)

// builtinFont parses a font when it is first needed.
func builtinFont(data []byte) func() *truetype.Font {
	return sync.OnceValue(func() *truetype.Font {
		font, err := truetype.Parse(data)
		if err != nil {
			panic(fmt.Sprintf("a built-in font cannot be read: %v", err))
		}
		return font
	})
}

// ReadFont reads a font file for Settings.
func ReadFont(path string) (*truetype.Font, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	font, err := truetype.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return font, nil
}

// newFonts puts the operator's fonts before DejaVu Sans, so that a script that both have is set in the
// font that was chosen for it.
func newFonts(added []*truetype.Font) *pdffile.Fonts {
	return pdffile.NewFonts(regularFont(), boldFont(), slices.Concat(added, []*truetype.Font{symbolFont()}))
}
