package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"time"
)

// Load reads a configuration file. Its error has one line for each mistake: file, line, key and remedy.
func Load(path string) (*Config, error) {
	raw, err := readFile(path, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf(`%w; "console init" writes a configuration to start from`, err)
	}
	if err != nil {
		return nil, err
	}
	folder, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	return parse(path, folder, raw)
}

func parse(file, folder string, raw []byte) (*Config, error) {
	doc := &document{file: file, folder: folder}
	text, guessedLine := decodeText(raw)
	if guessedLine > 0 {
		doc.warnings = append(doc.warnings, finding{guessedLine,
			"the file is not UTF-8, and was read as Windows-1252: if that is wrong, save it as UTF-8"})
	}
	top := doc.open(text)
	if top == nil {
		// A wrong guess at the encoding may be the cause.
		doc.mistakes = append(doc.mistakes, doc.warnings...)
		return nil, doc.err()
	}
	c := readConfig(top)
	doc.rejectUnknownKeys()
	if err := doc.err(); err != nil {
		return nil, err
	}
	c.File, c.Warnings = file, doc.report(doc.warnings)
	return c, nil
}

func readConfig(top *table) *Config {
	c := Default()
	c.readWeb(top)
	top.readPath("data", &c.Data)
	c.TLS.read(top.section("tls"))
	retention := top.section("retention")
	c.Retention.read(retention)
	read(retention, "positions", &c.KeepPositions, keepingTime)
	c.Timers.read(top.section("timers"))
	identity := top.section("identity")
	c.Identity.read(identity)
	sip := top.section("sip")
	c.SIP.read(sip)
	login := top.section("login")
	c.Login.read(login)
	if len(login.values) == 0 {
		identity.require("mcptt_id", "sip:control@example.org")
	}
	c.Network.read(top.section("network"))
	c.Groups = readGroups(top, &c.Network)
	if c.UsesSIP() {
		c.completeSIP(sip)
	} else if len(sip.values) > 0 {
		top.warn("sip", "ignored: no group is chat or prearranged")
	}
	c.completeNetwork(top, sip)
	if c.Login.Configured() && c.Identity.MCPTTID == "" && slices.ContainsFunc(c.Groups, func(g Group) bool { return !g.Join.BySIP() }) {
		identity.warn("mcptt_id", "not set, so even groups that need no server wait for the login: set it")
	}
	return c
}

func (c *Config) readWeb(t *table) {
	read(t, "listen", &c.Listen, webAddress)
	read(t, "time_zone", &c.TimeZone, timeZone)
	read(t, "base_path", &c.BasePath, basePath)
	read(t, "map_url", &c.MapURL, mapURL)
	c.readMapFile(t)
	readList(t, "hosts", &c.Hosts, host)
	readList(t, "trusted_proxies", &c.TrustedProxies, ipPrefix)
}

func (c *TLS) read(t *table) {
	t.readPath("cert_file", &c.CertFile)
	t.readPath("key_file", &c.KeyFile)
	t.together("cert_file", "key_file")
	if c.CertFile == "" || c.KeyFile == "" {
		return
	}
	cert, certErr := readFile(c.CertFile, maxFileSize)
	key, keyErr := readFile(c.KeyFile, maxFileSize)
	switch {
	case certErr != nil:
		t.mistake("cert_file", "%v", certErr)
	case keyErr != nil:
		t.mistake("key_file", "%v", keyErr)
	default:
		if _, err := tls.X509KeyPair(cert, key); err != nil {
			t.mistake("cert_file", "%v: name a PEM certificate, and its own private key in key_file", err)
		}
	}
}

func (r *Retention) read(t *table) {
	read(t, "audio", &r.Audio, keepingTime)
	read(t, "records", &r.Records, keepingTime)
	if r.Records > 0 && r.Audio > r.Records {
		t.warn("audio", "longer than retention.records: a burst's audio goes when its record does")
	}
}

func (c *Timers) read(t *table) {
	timer := duration(10*time.Millisecond, time.Minute)
	read(t, "t100", &c.T100, timer)
	read(t, "t101", &c.T101, timer)
	read(t, "t103", &c.T103, timer)
	read(t, "t104", &c.T104, timer)
	read(t, "t201", &c.T201, timer)
	read(t, "t203", &c.T203, timer)
	read(t, "t205", &c.T205, timer)
	read(t, "t233", &c.T233, timer)
}

func (i *Identity) read(t *table) {
	read(t, "mcptt_id", &i.MCPTTID, anyURI)
	read(t, "functional_alias", &i.FunctionalAlias, anyURI)
}
