package sipfront

import (
	"log/slog"
	"net"
	"net/netip"
	"testing"
	"time"

	"floorwatch/internal/training/servers"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/sipbody"
	"floorwatch/internal/wire/xmlsec"
)

// A console that gets into service on this front is shown by the end-to-end tests. That proves something only if it refuses these.
func TestProtectedFrontRefusesWhatIsNotProtectedOrAuthorised(t *testing.T) {
	const id = "sip:control@example.org"
	operator, err := servers.Start(servers.Options{MCPTTID: id})
	if err != nil {
		t.Fatal(err)
	}
	defer operator.Close()
	front, err := Listen(netip.AddrPort{}, Protection{Servers: operator}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	defer front.Close()
	conn, err := net.Dial("tcp", front.Address.String())
	w, now, csk := newWire(t, conn, err), time.Now(), mikey.NewKey(mikey.CSK)

	upload := func(to string, under mikey.Key) content {
		sealed, err := operator.Identity(id, now).Seal(csk, to, now)
		if err != nil {
			t.Fatal(err)
		}
		info := `<mcpttinfo><mcptt-Params><mcptt-access-token type="Normal"><mcpttString>made up</mcpttString></mcptt-access-token></mcptt-Params></mcpttinfo>`
		body, err := sipbody.Protection{Keys: []xmlsec.Key{xmlsec.NewKey(under.Secret, under.ID, id)}, Encrypt: true, Sign: true}.
			Join(sipbody.Part{Type: typeInfo, Data: []byte(info)}, sipbody.Part{Type: sipbody.TypeMikey, Data: sealed})
		if err != nil {
			t.Fatal(err)
		}
		return content{body.Type, string(body.Data)}
	}
	const event = "Event: poc-settings"
	w.ask("PUBLISH", settings, event).want(t, "403", `"139 `)
	w.ask("PUBLISH", upload(ServiceURI, mikey.NewKey(mikey.CSK)), event).want(t, "403", `"139 `)
	w.ask("PUBLISH", upload(servers.GMSURI, csk), event).want(t, "403", `"101 `)
	w.ask("PUBLISH", upload(ServiceURI, csk), event).want(t, "403", `"101 `)
	w.ask("PUBLISH", content{}, event).want(t, "403", `"101 `)
	w.ask("SUBSCRIBE", content{}, "Event: xcap-diff").want(t, "403", `"101 `)
}
