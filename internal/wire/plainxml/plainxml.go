// Package plainxml reads a server's XML document into a struct, within limits of size and depth. It never
// expands an entity, and its errors never quote the document, which could hold a key.
package plainxml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/ianaindex"
)

// MaxDepth is how deeply elements may be nested.
const MaxDepth = 32

// Decode fills into as encoding/xml does, and returns the local name of the root.
func Decode(data []byte, limit int, into any) (root string, err error) {
	if len(data) > limit {
		return "", fmt.Errorf("it is over the limit of %d KiB", limit>>10)
	}
	if root, err = inspect(data); err != nil {
		return "", err
	}
	if decoder(data).Decode(into) != nil {
		return "", errors.New("it has a value of the wrong kind")
	}
	return root, nil
}

func decoder(data []byte) *xml.Decoder {
	d := xml.NewDecoder(bytes.NewReader(data))
	d.CharsetReader = func(name string, input io.Reader) (io.Reader, error) {
		charset, err := ianaindex.IANA.Encoding(name)
		if err != nil || charset == nil {
			return nil, errors.New("unknown character set")
		}
		return charset.NewDecoder().Reader(input), nil
	}
	return d
}

func inspect(data []byte) (root string, _ error) {
	d, depth := decoder(data), 0
	for {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return "", errors.New("it is not XML")
		}
		if err != nil {
			line, _ := d.InputPos()
			return "", fmt.Errorf("its XML is broken in line %d", line)
		}
		switch token := token.(type) {
		case xml.Directive:
			return "", errors.New("it has a document type declaration")
		case xml.StartElement:
			if depth++; depth == 1 {
				root = token.Name.Local
			} else if depth > MaxDepth {
				return "", fmt.Errorf("it is more than %d elements deep", MaxDepth)
			}
		case xml.EndElement:
			if depth--; depth == 0 {
				return root, nil
			}
		}
	}
}
