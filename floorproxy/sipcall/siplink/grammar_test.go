package siplink

import (
	"bufio"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
)

func parsed(t *testing.T, lines ...string) sip.Message {
	t.Helper()
	f, _ := readFrame(bufio.NewReader(strings.NewReader(strings.Join(lines, "\r\n")+"\r\n\r\n")), true)
	message, refusal := f.parse()
	if message == nil || refusal != 0 {
		t.Fatalf("refused with %d", refusal)
	}
	return message
}

func TestEverySpellingOfAHead(t *testing.T) {
	m := parsed(t, "SIP/2.0 200",
		"V : SIP / 2.0 / UDP", "  first.example : 5070 ; BRANCH = z9hG4bKa ; Rport , SIP/2.0/TCP [::1]:5;branch=z9hG4bKb",
		`f:"a \" ; , <" <sip:a@b;x=Y> ;`, "\tTag = Ab", "TO: sip:c@d ; tag = 2", "i: x", "cseq: 0009 \t INVITE",
		"m: <sip:e,f@g> ; Expires = 5,, sip:h;q=0.5", "Record-Route: <sip:p;lr>;rr=1 , <sip:q;lr>",
		"k: timer ,path", "Supported: 100rel", "u: presence", "Content-Type:", "Max-Forwards: many", "x: 90 ; Refresher = UAC")
	via := m.Via()
	got := fmt.Sprintln(via.Transport, via.Host, via.Port, via.Params.GetOr("branch", ""), via.Params.Has("rport"), len(m.GetHeaders("Via")),
		m.From().Params.GetOr("tag", ""), m.From().Address.String(), m.To().Params.GetOr("tag", ""), m.CSeq().Value(),
		Items(m, "Contact"), values(m, "Record-Route"), Items(m, "Supported"), Header(m, "Allow-Events"), Param(Header(m, "Session-Expires"), "refresher"))
	const want = "UDP first.example 5070 z9hG4bKa true 2 Ab sip:a@b;x=Y 2 9 INVITE " +
		"[<sip:e,f@g>;expires=5 <sip:h>;q=0.5] [<sip:p;lr>;rr=1 <sip:q;lr>] [timer path 100rel] presence uac\n"
	if got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	if seconds, ok := Seconds("99999999999"); !ok || seconds != 4294967295*time.Second {
		t.Errorf("too many seconds are read as %v", seconds)
	}
	if expires := Param(`<sip:a;expires=1>;x="y;expires=2";expires=3`, "expires"); expires != "3" {
		t.Errorf("expires %s", expires)
	}
}

func TestChallengesOfSeveralRealmsAndAlgorithms(t *testing.T) {
	var c challenges
	response := parsed(t, "SIP/2.0 401 No", "v: SIP/2.0/UDP h", "f: <sip:a@b>", "t: <sip:a@b>", "i: x", "CSeq: 1 REGISTER",
		`WWW-Authenticate: Digest realm="one", nonce="n", algorithm=AKAv1-MD5`,
		`WWW-Authenticate: DIGEST  Realm = "one" , NONCE="n,1", Algorithm=SHA-256-sess, qop="other, auth"`,
		`WWW-Authenticate: Digest realm="one", nonce="n", algorithm=MD5`,
		`WWW-Authenticate: Digest realm="two", nonce="n"`).(*sip.Response)
	if !c.add(response) {
		t.Fatal("no challenge was taken")
	}
	headers, err := c.answer(Options{Username: "u", Password: func() (string, error) { return "p", nil }}, sip.REGISTER, "sip:b", nil)
	if err != nil || len(headers) != 4 || !strings.Contains(headers[3], `realm="two"`) {
		t.Fatal(headers, err)
	}
	h := func(parts ...string) string {
		return fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(parts, ":"))))
	}
	cnonce := c[0].cnonce
	proof := h(h(h("u:one:p"), "n,1", cnonce), "n,1", "00000001", cnonce, "auth", h("REGISTER:sip:b"))
	if slices.ContainsFunc([]string{proof, cnonce, "algorithm=SHA-256-sess"}, func(part string) bool { return !strings.Contains(headers[1], part) }) {
		t.Errorf("want %s in %s", proof, headers[1])
	}
	if c.add(response) {
		t.Error("a password that was refused is tried again")
	}
}
