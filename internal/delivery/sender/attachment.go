package sender

import (
	"bytes"
	"cmp"
	"fmt"
	"mime"
	"net/textproto"
	"net/url"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/wneessen/go-mail"

	"github.com/outflow/outflow/internal/config/subject"
)

// headerFold continues a header on the next line, since no line of a mail may exceed 998 bytes.
const headerFold = "\r\n "

// attach adds a file to a message. go-mail would put a non-ASCII name into the filename
// parameter as an encoded word, which RFC 2047 forbids, so this writes those headers itself.
func attach(message *mail.Msg, filename string, data []byte) {
	name := safeFilename(filename)
	message.AttachReadSeeker(name, bytes.NewReader(data), func(file *mail.File) {
		isASCII := utf8.RuneCountInString(name) == len(name)
		if isASCII {
			return
		}
		mediaType := cmp.Or(mime.TypeByExtension(path.Ext(name)), "application/octet-stream")
		// Mail programs that do not know RFC 2231 read encoded words in the name parameter.
		words := strings.ReplaceAll(mime.BEncoding.Encode("UTF-8", name), " ", headerFold)
		file.Header = textproto.MIMEHeader{
			"Content-Type":        {mediaType + ";" + headerFold + `name="` + words + `"`},
			"Content-Disposition": {"attachment" + filenameParameters(name)},
		}
	})
}

// safeFilename replaces the characters that some file systems refuse.
func safeFilename(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(`"/:<>?\|`, r) {
			return '_'
		}
		return r
	}, subject.SingleLine(name, 255))
}

// filenameParameters encodes a name as RFC 2231 describes. A long name is split into numbered
// sections of whole characters.
func filenameParameters(name string) string {
	const charactersPerSection = 60
	sections := slices.Collect(slices.Chunk([]rune(name), charactersPerSection))
	if len(sections) == 1 {
		return ";" + headerFold + "filename*=UTF-8''" + percentEncode(name)
	}
	var parameters strings.Builder
	for i, section := range sections {
		fmt.Fprintf(&parameters, ";%sfilename*%d*=", headerFold, i)
		if i == 0 {
			parameters.WriteString("UTF-8''")
		}
		parameters.WriteString(percentEncode(string(section)))
	}
	return parameters.String()
}

func percentEncode(text string) string {
	return strings.ReplaceAll(url.QueryEscape(text), "+", "%20")
}
