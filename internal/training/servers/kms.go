package servers

import (
	"encoding/hex"
	"fmt"
	"html"
	"net/http"
	"strconv"
	"sync"
	"time"

	"floorwatch/internal/wire/mikey"
)

// kmsRoutes is TS 33.180 annex D, without its security extension.
func (s *Servers) kmsRoutes() http.Handler {
	const base = "POST /keymanagement/identity/v1"
	routes := http.NewServeMux()
	routes.HandleFunc(base+"/init", s.certificate)
	for _, rest := range []string{"", "/{user}", "/{user}/{time}"} {
		routes.HandleFunc(base+"/keyprov"+rest, s.keySet)
	}
	return routes
}

func (s *Servers) certificate(w http.ResponseWriter, r *http.Request) {
	c := s.domain.Certificate()
	s.kmsResponse(w, r, fmt.Sprintf(`<KmsInit Version="1.0.0"><KmsCertificate Version="1.1.0" Role="Root"><KmsUri>%s</KmsUri>`+
		`<UserIdFormat>2</UserIdFormat><UserKeyPeriod>%d</UserKeyPeriod><UserKeyOffset>%d</UserKeyOffset><PubEncKey>%X</PubEncKey>`+
		`<PubAuthKey>%X</PubAuthKey><ParameterSet>1</ParameterSet></KmsCertificate></KmsInit>`, c.KMSURI, c.Period, c.Offset, c.PubEncKey, c.PubAuthKey))
}

func (s *Servers) keySet(w http.ResponseWriter, r *http.Request) {
	if user := r.PathValue("user"); user != "" && user != s.options.MCPTTID {
		http.Error(w, "these keys are another user's", http.StatusForbidden)
		return
	}
	when := time.Now()
	if text := r.PathValue("time"); text != "" {
		stamp, err := strconv.ParseUint(text, 16, 64)
		if err != nil {
			http.Error(w, "the time is not an NTP timestamp in hexadecimal", http.StatusBadRequest)
			return
		}
		when = mikey.FromNTP(stamp, when)
	}
	c := s.domain.Certificate()
	set := s.domain.Issue(s.options.MCPTTID, c.PeriodAt(when))
	s.mu.Lock()
	rsk, ssk := s.giveOut(hex.EncodeToString(set.RSK)), s.giveOut(hex.EncodeToString(set.SSK))
	s.mu.Unlock()
	s.kmsResponse(w, r, fmt.Sprintf(`<KmsKeyProv Version="1.0.0"><KmsKeySet Version="1.1.0"><KmsUri>%s</KmsUri><UserUri>%s</UserUri>`+
		`<UserID>%x</UserID><KeyPeriodNo>%d</KeyPeriodNo><UserDecryptKey xsi:type="KeyContentType">%s</UserDecryptKey>`+
		`<UserSigningKeySSK xsi:type="KeyContentType">%s</UserSigningKeySSK><UserPubTokenPVT xsi:type="KeyContentType">%x</UserPubTokenPVT>`+
		`</KmsKeySet></KmsKeyProv>`, c.KMSURI, html.EscapeString(set.URI), c.UID(set.URI, set.PeriodNo), set.PeriodNo, rsk, ssk, set.PVT))
}

func (s *Servers) kmsResponse(w http.ResponseWriter, r *http.Request, message string) {
	w.Header().Set("Content-Type", "application/xml")
	_, _ = fmt.Fprintf(w, `<KmsResponse xmlns="urn:3gpp:ns:mcsecKMSInterface:1.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" Version="1.0.0">`+
		`<UserUri>%s</UserUri><KmsUri>%s</KmsUri><Time>%s</Time><ClientReqUrl>%s</ClientReqUrl><KmsMessage>%s</KmsMessage></KmsResponse>`,
		html.EscapeString(s.options.MCPTTID), kmsURI, time.Now().UTC().Format(time.RFC3339), html.EscapeString(s.KMS.URL+r.URL.EscapedPath()), message)
}

// keptIdentities bounds memory where key periods are short.
const keptIdentities = 16

// Identity returns the keys of one of the network's own functions, for the period in which a time lies.
func (s *Servers) Identity(uri string, when time.Time) *mikey.Identity {
	name := fmt.Sprint(uri, " ", s.domain.Certificate().PeriodAt(when))
	s.mu.Lock()
	identity := s.identities[name]
	if identity == nil {
		if len(s.identities) >= keptIdentities {
			clear(s.identities)
		}
		identity = sync.OnceValue(func() *mikey.Identity { return s.domain.Identity(uri, when) })
		s.identities[name] = identity
	}
	s.mu.Unlock()
	return identity()
}
