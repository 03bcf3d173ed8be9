package sipbody

import (
	"bytes"
	"encoding/base64"
	"strings"
	"testing"
)

// The schema checks anyExt laxly, so only the literal names show a misspelling.
const callbackInfo = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><anyExt>
<request-type>private-call-call-back-request</request-type><urgency-ind>high</urgency-ind>
<called-functional-alias-URI><mcpttURI>sip:north@example.org</mcpttURI></called-functional-alias-URI></anyExt></mcptt-Params></mcpttinfo>`

func TestPrivateOf(t *testing.T) {
	want := Private{RequestType: CallbackRequest, Urgency: "high", CalledAlias: "sip:north@example.org"}
	if got := PrivateOf(Parts{TypeInfo: []byte(callbackInfo)}); got != want {
		t.Errorf("got %+v", got)
	}
}

func FuzzPrivate(f *testing.F) {
	f.Add([]byte(callbackInfo))
	f.Add([]byte(strings.Replace(callbackInfo, "north", strings.Repeat("n", maxIdentity), 1)))
	f.Fuzz(func(t *testing.T, document []byte) {
		read := PrivateOf(Parts{TypeInfo: document})
		written := Private{ResponseType: read.ResponseType, CalledAlias: read.CalledAlias, ToAlias: read.ToAlias}
		if again := PrivateOf(Parts{TypeInfo: Info{Private: written}.Part().Data}); again != written || len(read.CalledAlias) > maxIdentity {
			t.Errorf("%+v came back as %+v", written, again)
		}
	})
}

func FuzzKeyIn(f *testing.F) {
	f.Add([]byte("v=0\r\na=key-mgmt:other x\r\nm=audio 4 RTP/SAVP 96\r\na=key-mgmt:mikey AQAFgA==\r\n"))
	f.Add([]byte("a=key-mgmt:mikey " + strings.Repeat("A", maxKeyLine+4)))
	f.Fuzz(func(t *testing.T, sdp []byte) {
		key, err := KeyIn(sdp)
		if err != nil || key == nil {
			return
		}
		again, err := KeyIn([]byte("a=key-mgmt:mikey " + base64.StdEncoding.EncodeToString(key)))
		if err != nil || !bytes.Equal(again, key) {
			t.Errorf("%x came back as %x: %v", key, again, err)
		}
	})
}
