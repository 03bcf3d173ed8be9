package sipbody

import (
	"errors"
	"fmt"
	"strings"
)

// Regroup is the notice that groups or users were joined into a temporary group, or parted (TS 24.379 F.7).
type Regroup struct {
	// URI is the temporary group, and Template the preconfigured one that lends it its settings and keys.
	URI, Template string
	Groups        []string
	Removed       bool
}

// ParseRegroup goes by local names and inner text, since servers differ in the root and the wrappers.
func ParseRegroup(data []byte) (Regroup, error) {
	var root element
	if err := decodeXML("the regroup notice", data, &root); err != nil {
		return Regroup{}, err
	}
	var fault error
	text := func(e *element) string {
		switch {
		case e == nil:
		case e.encrypted():
			fault = ErrEncrypted
		case len(e.value()) > maxIdentity:
			fault = fmt.Errorf("%s is longer than %d bytes", e.XMLName.Local, maxIdentity)
		default:
			return e.value()
		}
		return ""
	}
	action := strings.ToLower(text(root.find("regroup-action")))
	r := Regroup{URI: text(root.find("mcptt-regroup-uri")), Template: text(root.find("preconfigured-group")), Removed: action == "remove"}
	if list := root.find("groups-for-regroup"); list != nil {
		for i := range list.Children {
			r.Groups = append(r.Groups, text(&list.Children[i]))
		}
	}
	switch {
	case fault != nil:
		return Regroup{}, fault
	case r.URI == "":
		return Regroup{}, errors.New("the regroup notice names no temporary group")
	case action != "create" && !r.Removed:
		return Regroup{}, errors.New("the regroup notice says neither create nor remove")
	}
	return r, nil
}

func (e element) encrypted() bool {
	return strings.EqualFold(e.Type, "Encrypted") || e.find("EncryptedData") != nil
}
