package config

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

const (
	identity    = "[identity]\nmcptt_id = \"sip:control@example.org\"\n"
	staticGroup = "[[group]]\nid = \"fire-1\"\njoin = \"static\"\nfloor_local = \"127.0.0.1:41000\"\nfloor_remote = \"127.0.0.1:42000\"\n"
	// minimal takes lines 1 to 7.
	minimal   = identity + staticGroup
	chatGroup = "[[group]]\nid = \"ems\"\njoin = \"chat\"\nuri = \"sip:ems@example.org\"\n"
	account   = "[sip]\nserver = \"sip.example.org\"\nservice_uri = \"sip:mcptt@example.org\"\n"
	keyLine   = "2a0b0c0d 000102030405060708090a0b0c0d0e0f 22222222222222222222222222222222\n"
)

const everyKey = `listen = "127.0.0.1:8080"
data = "data"
time_zone = "Europe/London"
base_path = "/"

[identity]
mcptt_id = "sip:control@example.org"
functional_alias = "sip:north-desk@example.org"

[sip]
server = "127.0.0.1:5060"
transport = "tcp"
listen = "127.0.0.1:5070"
uri = "sip:console1@ims.example.org"
service_uri = "sip:mcptt@example.org"
username = "console1"
password_file = "sip.secret"
access_token_file = "mcptt.token"

[[group]]
id = "fire-1"
name = "Fire 1"
uri = "sip:fire-1@example.org"
join = "static"
floor_local = "127.0.0.1:41000"
floor_remote = "127.0.0.1:42000"
media_local = "127.0.0.1:41002"
media_remote = "127.0.0.1:42002"
codec = "amr-wb"
payload_type = 96
queueing = true
normal_priority = 5
preempt_priority = 90
max_talk = "2m"
role = "participant"
members_floor_local = "127.0.0.1:41010"

[[group.member]]
mcptt_id = "sip:engine7@example.org"
floor_remote = "127.0.0.1:43000"
queueing = true
participant_type = "first-responder"
privacy = false
`

// load writes console.toml and further files, given as name and contents, into a new folder.
func load(t *testing.T, text string, others ...string) (*Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	files := append([]string{"console.toml", text}, others...)
	for i := 0; i < len(files); i += 2 {
		if err := os.WriteFile(files[i], []byte(files[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load("console.toml")
}

func mustLoad(t *testing.T, text string, others ...string) *Config {
	t.Helper()
	c, err := load(t, text, others...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestDefaults(t *testing.T) {
	c := mustLoad(t, minimal)
	want := DefaultGroup("fire-1")
	want.FloorLocal, want.FloorRemote = netip.MustParseAddrPort("127.0.0.1:41000"), netip.MustParseAddrPort("127.0.0.1:42000")
	if !reflect.DeepEqual(c.Groups, []Group{want}) || len(c.Warnings) > 0 {
		t.Errorf("groups %+v, warnings %q", c.Groups, c.Warnings)
	}
	if want.NormalPriority != 5 || want.PreemptPriority != 90 || !want.Queueing || want.PayloadType != 96 {
		t.Errorf("default group %+v", want)
	}
	for codec, payloadType := range map[string]uint8{"pcmu": 0, "pcma": 8, "amr-wb-octet-aligned": 96} {
		if got := mustLoad(t, minimal+`codec = "`+codec+`"`).Groups[0].PayloadType; got != payloadType {
			t.Errorf("%s has payload type %d, want %d", codec, got, payloadType)
		}
	}
	sip := mustLoad(t, identity+account+`transport = "TLS"`+"\n"+chatGroup).SIP
	if sip.Server != "sip.example.org:5061" || sip.URI != "sip:control@example.org" || sip.Username != "control" {
		t.Errorf("SIP defaults %+v", sip)
	}
}

func TestPathsStartAtTheFilesFolder(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "console.toml")
	if err := os.WriteFile(path, []byte(minimal), 0o600); err != nil {
		t.Fatal(err)
	}
	if c, err := Load(path); err != nil || c.Data != filepath.Join(folder, "data") {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestValuesAreNormalised(t *testing.T) {
	c := mustLoad(t, `base_path = "radio"
hosts = ["Console.Example.org:8443"]
trusted_proxies = ["127.0.0.1", "192.0.2.9/24"]
time_zone = "Asia/Tokyo"
retention = {audio = "90d", records = "forever"}
timers.t101 = "750 ms"
`+minimal)
	got := fmt.Sprintln(c.BasePath, c.Hosts, c.TrustedProxies, c.TimeZone, c.Retention, c.Timers.T101)
	if want := "/radio/ [console.example.org] [127.0.0.1/32 192.0.2.0/24] Asia/Tokyo {2160h0m0s 0s} 750ms\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestKeysThatAJoinDoesNotUseAreOnlyWarnedOf(t *testing.T) {
	for _, join := range []Join{JoinStatic, JoinChat, JoinPrearranged, JoinOffNetwork} {
		var files []string
		if join.BySIP() {
			files = []string{"sip.secret", "swordfish"}
		}
		c := mustLoad(t, strings.Replace(everyKey, `"static"`, `"`+string(join)+`"`, 1), files...)
		if g := c.Groups[0]; g.Join != join || g.Members != nil || g.FloorLocal.IsValid() == join.BySIP() {
			t.Errorf("%s: %+v", join, g)
		}
		if want := `console.toml:38: group "fire-1": member: ignored`; !strings.Contains(strings.Join(c.Warnings, "\n"), want) {
			t.Errorf("%s: warnings %q lack %q", join, c.Warnings, want)
		}
	}
	relay := mustLoad(t, strings.Replace(everyKey, `"participant"`, `"non-controlling"`, 1)+"relay = false").Groups[0]
	want := []Member{{
		MCPTTID: "sip:engine7@example.org", FloorRemote: netip.MustParseAddrPort("127.0.0.1:43000"),
		Queueing: true, ParticipantType: "first-responder", Relay: new(false),
	}}
	if !reflect.DeepEqual(relay.Members, want) {
		t.Errorf("members %+v", relay.Members)
	}
}

func TestMistakesNameLineKeyAndRemedy(t *testing.T) {
	second := strings.Replace(staticGroup, "fire-1", "fire-2", 1)
	member := "role = \"non-controlling\"\nmembers_floor_local = \"127.0.0.1:41010\"\n"
	radio := "[[group.member]]\nmcptt_id = \"sip:a@b\"\nfloor_remote = \"127.0.0.1:43000\"\n"
	for name, c := range map[string]struct{ text, want string }{
		"empty file":       {"", `console.toml: identity.mcptt_id: missing: add a line such as mcptt_id = "sip:control@example.org" under [identity]`},
		"slip":             {minimal + "queuing = true", `:8: group "fire-1": unknown key "queuing": did you mean "queueing"?`},
		"unknown table":    {minimal + "[[groups]]", `:8: unknown key "groups": did you mean "group"?`},
		"misplaced key":    {minimal + `data = "x"`, `:8: group "fire-1": unknown key "data": move it to the top of the file`},
		"inline password":  {minimal + "[sip]\npassword = \"x\"", `:9: [sip]: unknown key "password": keep the secret in a file`},
		"duplicate id":     {minimal + staticGroup, `:9: group "fire-1": id: duplicate of line 4`},
		"duplicate port":   {minimal + second, `:11: group "fire-2": floor_local: port 41000 is already in use at line 6`},
		"wildcard port":    {minimal + strings.Replace(second, "127.0.0.1:41000", ":41000", 1), `port 41000 is already in use`},
		"duplicate key":    {minimal + `id = "x"`, `:8: key id is already defined: give it only once`},
		"duplicate uri":    {identity + account + chatGroup + strings.Replace(chatGroup, `"ems"`, `"b"`, 1), `:13: group "b": uri: duplicate of line 9`},
		"missing id":       {identity + "[[group]]\njoin = \"static\"", `:3: group 1: id: missing`},
		"missing address":  {identity + "[[group]]\nid = \"a\"\njoin = \"static\"", `:3: group "a": floor_remote: missing`},
		"missing account":  {identity + chatGroup, `sip.server: missing`},
		"half of media":    {minimal + `media_local = "127.0.0.1:41002"`, `:8: group "fire-1": media_local: needs media_remote`},
		"id with a slash":  {strings.Replace(minimal, "fire-1", "../x", 1), `:4: group 1: id: cannot use "../x"`},
		"unknown join":     {strings.Replace(minimal, "static", "pre-arranged", 1), `:5: group "fire-1": join: cannot use "pre-arranged": write one of`},
		"port too high":    {strings.Replace(minimal, "42000", "72000", 1), `:7: group "fire-1": floor_remote: cannot use`},
		"mixed families":   {strings.Replace(minimal, "127.0.0.1:42000", "[::1]:42000", 1), `use IPv4 for both`},
		"static multicast": {strings.Replace(minimal, "127.0.0.1:42000", "239.1.1.1:42000", 1), `only off-network groups use multicast`},
		"number as text":   {minimal + `normal_priority = "5"`, `:8: group "fire-1": normal_priority: wrong kind of value: write a whole number from 0 to 255`},
		"number too high":  {minimal + `preempt_priority = 256`, `cannot use 256`},
		"time lacks unit":  {minimal + `max_talk = "120"`, `with its unit`},
		"months":           {minimal + "[retention]\naudio = \"6m\"", `:9: retention.audio: cannot use "6m": write a number of days`},
		"zone":             {`time_zone = "London"` + "\n" + minimal, `:1: time_zone: cannot use "London"`},
		"script as map":    {`map_url = "javascript:{lat}{lon}"` + "\n" + minimal, `:1: map_url: cannot use`},
		"line break in ID": {strings.Replace(minimal, "control@", `a\r\nVia: x@`, 1), `:2: identity.mcptt_id: cannot use`},
		"single brackets":  {strings.Replace(minimal, "[[group]]", "[group]", 1), `:3: group: wrong kind of value: begin each with the line [[group]]`},
		"no quotes":        {minimal + "name = Fire 1", `put text, addresses and durations between two double quotes`},
		"curly quotes":     {minimal + "name = “Fire 1”", `use straight quotes`},
		"Windows path":     {`data = "C:\Users\desk"` + "\n" + minimal, `in single quotes`},
		"silent escapes":   {`data = "C:\temp"` + "\n" + minimal, `:1: data: cannot use "C:\temp": it holds a control character`},
		"no password file": {identity + account + "password_file = \"s\"\n" + chatGroup, `:6: sip.password_file: `},
		"too few ports":    {identity + account + "media_ports = \"40000-40001\"\n" + chatGroup, `:6: sip.media_ports: too few`},
		"not a CA":         {identity + account + "transport = \"tls\"\nca_file = \"console.toml\"\n" + chatGroup, `holds no certificate`},
		"not a key pair":   {minimal + "[tls]\ncert_file = \"console.toml\"\nkey_file = \"console.toml\"", `:9: tls.cert_file: `},
		"same member":      {minimal + member + radio + radio, `:15: group "fire-1": member 2: floor_remote: duplicate of line 12`},
		"later member":     {minimal + member + radio + second + member + radio + "privcy = true", `:23: group "fire-2": member 1: unknown key "privcy"`},
		"too large":        {strings.Repeat("#\n", maxFileSize), `over the limit of 4096 KiB`},
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := load(t, c.text); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got: %v\nwant: %s", err, c.want)
			}
		})
	}
}

func TestAllMistakesAreReportedInFileOrder(t *testing.T) {
	_, err := load(t, "colour = 1\nlisten = \"8080\"\n"+minimal+"codec = \"opus\"\n")
	got := regexp.MustCompile(`(?m)^console.toml:\d+`).FindAllString(fmt.Sprint(err), -1)
	if want := []string{"console.toml:1", "console.toml:2", "console.toml:10"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", err)
	}
}

func utf16Text(text string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		if bigEndian {
			unit = unit<<8 | unit>>8
		}
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

func TestEveryEncodingOfNotepad(t *testing.T) {
	text := strings.ReplaceAll(minimal+"name = \"Löschzug Süd\"\n", "\n", "\r\n")
	for name, saved := range map[string]string{
		"UTF-8":          text,
		"UTF-8 with BOM": "\uFEFF" + text,
		"UTF-16 LE":      utf16Text("\uFEFF"+text, false),
		"UTF-16 BE":      utf16Text("\uFEFF"+text, true),
		"ANSI":           strings.NewReplacer("ö", "\xF6", "ü", "\xFC").Replace(text),
	} {
		c := mustLoad(t, saved)
		if c.Groups[0].Name != "Löschzug Süd" {
			t.Errorf("%s: name %q", name, c.Groups[0].Name)
		}
		if warned := len(c.Warnings) == 1 && strings.Contains(c.Warnings[0], ":8: the file is not UTF-8"); warned != (name == "ANSI") {
			t.Errorf("%s: warnings %q", name, c.Warnings)
		}
	}

	mustLoad(t, minimal, "sip.secret", utf16Text("\uFEFFsword fish\r\n", false), "token.txt", "x")
	if secret, err := ReadSecret("sip.secret"); secret != "sword fish" {
		t.Errorf("secret %q, %v", secret, err)
	}
	if _, err := ReadSecret("token"); err == nil || !strings.Contains(err.Error(), "token.txt is there") {
		t.Errorf("got %v", err)
	}
}

func TestKeysAreReadButNeverShown(t *testing.T) {
	text := minimal + `floor_key_file = "csk"`
	c := mustLoad(t, text, "csk", "# since March\n"+keyLine)
	key, rand := c.Groups[0].FloorKeys[0].Material()
	if got := fmt.Sprintf("%x %x %x\n", c.Groups[0].FloorKeys[0].ID, key, rand); got != keyLine {
		t.Errorf("read %s", got)
	}
	asJSON, _ := json.Marshal(c)
	_, err := load(t, text, "csk", strings.Replace(keyLine, " 2222", " 222", 1))
	if err == nil || !strings.Contains(err.Error(), "line 1 of") {
		t.Errorf("got %v", err)
	}
	shown := fmt.Sprintf("%v %+[1]v %#[1]v %s %v", c.Groups, asJSON, err)
	for _, form := range []string{"0405060708", "4 5 6 7 8", string(key[4:9]), `\x04\x05`} {
		if strings.Contains(shown, form) {
			t.Errorf("the key shows as %q in %s", form, shown)
		}
	}
}

func TestStarterIsValidAlsoWithItsCommentsSwitchedOn(t *testing.T) {
	if c := mustLoad(t, Starter); len(c.Warnings) > 0 {
		t.Errorf("warnings %q", c.Warnings)
	}
	whole := regexp.MustCompile(`(?m)^#([a-z\[])`).ReplaceAllString(Starter, "$1")
	whole = regexp.MustCompile(`(?m)^(cert|key)_file.*`).ReplaceAllString(whole, "")
	c := mustLoad(t, whole, "sip.secret", "a", "login.secret", "b")
	if len(c.Groups) != 3 || c.Retention.Audio != 90*24*time.Hour || len(c.Warnings) > 0 {
		t.Errorf("got %+v", c)
	}
}

func TestManualNamesEveryKey(t *testing.T) {
	manual, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	doc := &document{}
	readConfig(doc.open(everyKey))
	for _, table := range doc.tables {
		for _, key := range table.known {
			if !regexp.MustCompile("[`.[]" + key + "[]`]").Match(manual) {
				t.Errorf("docs/configuration.md lacks %s %s", table.heading, key)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{everyKey, Starter, utf16Text("\uFEFF"+minimal, false), `group = [{id = "a", member = [{}]}]`} {
		f.Add([]byte(seed))
	}
	folder := f.TempDir()
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text, _ := decodeText(raw); regexp.MustCompile(`_file.*(/|\\|""")`).MatchString(text) {
			t.Skip("could name a file outside the test's folder")
		}
		c, err := parse("f", folder, raw)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f:") {
				t.Errorf("the error does not name the file: %v", err)
			}
			return
		}
		ids := map[string]bool{}
		for _, g := range c.Groups {
			if g.ID == "" || ids[g.ID] || g.FloorRemote.IsValid() == g.Join.BySIP() {
				t.Errorf("accepted %+v", g)
			}
			ids[g.ID] = true
		}
	})
}

func FuzzParseKeys(f *testing.F) {
	f.Add([]byte(keyLine))
	f.Fuzz(func(t *testing.T, raw []byte) {
		keys, _ := parseKeys("f", raw)
		for _, k := range keys {
			key, rand := k.Material()
			again, err := parseKeys("f", fmt.Appendf(nil, "%08x %x %x", k.ID, key, rand))
			if err != nil || !reflect.DeepEqual(again, []Key{k}) {
				t.Errorf("key %08x does not survive a round trip: %v", k.ID, err)
			}
		}
	})
}
