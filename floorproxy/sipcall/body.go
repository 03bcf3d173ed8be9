package sipcall

import (
	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/wire/sipbody"
)

func content(headers siplink.Headers, parts ...sipbody.Part) siplink.Content {
	body := sipbody.Join(parts...)
	return siplink.Content{Headers: headers, Type: body.Type, Body: body.Data}
}

func partsOf(message sip.Message) (sipbody.Parts, error) {
	return sipbody.Split(siplink.Header(message, "Content-Type"), message.Body())
}

// read returns the parts even if the mcptt-info among them is broken.
func read(message sip.Message) (sipbody.Parts, sipbody.Info, error) {
	body, err := partsOf(message)
	if err != nil {
		return nil, sipbody.Info{}, err
	}
	about, err := sipbody.InfoOf(body)
	return body, about, err
}
