package config

import (
	"cmp"
	"crypto/x509"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
)

// Login is the console's account at the identity server (TS 24.482). The zero value means that there is none.
type Login struct {
	// Issuer leads to whichever of the other three addresses are empty.
	Issuer, AuthURL, TokenURL, JWKSURL string
	ClientID, RedirectURI              string
	Scopes                             []string
	Username                           string
	// PasswordFile and ClientSecretFile are read with ReadSecret whenever they are needed.
	PasswordFile, ClientSecretFile string
}

// Configured reports whether the console logs in by itself.
func (l *Login) Configured() bool { return l.Issuer != "" || l.AuthURL != "" }

// Network names the servers of keys and documents. Each is optional, and no address ends with a slash.
type Network struct {
	KMS, CMS, GMS string
	// GMSURI and CMSURI are where changes are subscribed to. CMSURI is set whenever CMS is.
	GMSURI, CMSURI string
	// GMSIdentities may sign a group key. ServerIdentity is the one to whom the CSK is sealed, and who may replace it.
	GMSIdentities  []string
	ServerIdentity string
	CAFile         string
	// ProfileGroups joins every group of the user profile, besides those listed.
	ProfileGroups   bool
	MIKEYBase64     bool
	IgnoreKeyStatus bool
	// ProtectXML stands in for the service configuration where there is no CMS.
	ProtectXML bool
	// ProfilePath and ServiceConfigPath replace the standard's paths under CMS, if set.
	ProfilePath, ServiceConfigPath string
	// TransportKey and IntegrityKey are those of the KMS's security extension (TS 33.180 D.1), or nil.
	TransportKey, IntegrityKey *Key
}

// Configured reports whether any server is named.
func (n *Network) Configured() bool { return n.KMS != "" || n.CMS != "" || n.GMS != "" }

// Authorities returns the certificates in CAFile, or nil where the machine's own apply.
func (n *Network) Authorities() (*x509.CertPool, error) { return readAuthorities(n.CAFile) }

// Protection is what the network demands of a group. Its keys come from the network, unless the group has key files.
type Protection struct {
	// Unknown is set until the group's document has been read. No call may be joined meanwhile.
	Unknown bool
	// Floor needs the CSK, and Media the group's GMK.
	Floor, Media bool
}

// Unstated marks what a group takes from its document, because the file does not say.
type Unstated struct {
	Name, Join, Codec, NormalPriority, PreemptPriority bool
}

var mcpttScopes = []string{
	"openid", "3gpp:mc:ptt_service", "3gpp:mc:ptt_key_management_service",
	"3gpp:mc:ptt_config_management_service", "3gpp:mc:ptt_group_management_service",
}

func (l *Login) read(t *table) {
	read(t, "issuer", &l.Issuer, secureURL)
	read(t, "auth_url", &l.AuthURL, secureURL)
	read(t, "token_url", &l.TokenURL, secureURL)
	read(t, "jwks_url", &l.JWKSURL, secureURL)
	read(t, "client_id", &l.ClientID, plainText(maxIdentity))
	read(t, "redirect_uri", &l.RedirectURI, anyURI)
	readList(t, "scopes", &l.Scopes, plainText(maxIdentity))
	read(t, "username", &l.Username, plainText(maxIdentity))
	t.readPath("password_file", &l.PasswordFile)
	t.readPath("client_secret_file", &l.ClientSecretFile)
	if len(t.values) == 0 {
		return
	}
	if t.together("auth_url", "token_url"); !t.has("auth_url") && !t.has("token_url") {
		t.require("issuer", "https://idms.example.org")
	}
	t.require("client_id", "floorwatch")
	t.require("redirect_uri", "http://127.0.0.1/done")
	t.require("username", "control")
	t.require("password_file", "login.secret")
	t.checkSecret("password_file", l.PasswordFile)
	t.checkSecret("client_secret_file", l.ClientSecretFile)
	if len(l.Scopes) == 0 {
		l.Scopes = mcpttScopes
	}
}

func (t *table) checkSecret(key, path string) {
	if path == "" {
		return
	}
	if _, err := ReadSecret(path); err != nil {
		t.mistake(key, "%v", err)
	}
}

func (n *Network) read(t *table) {
	var groups, encoding, gmsIdentity string
	read(t, "kms", &n.KMS, baseURL)
	read(t, "cms", &n.CMS, baseURL)
	read(t, "gms", &n.GMS, baseURL)
	read(t, "gms_uri", &n.GMSURI, sipURI)
	read(t, "cms_uri", &n.CMSURI, sipURI)
	// An identity is hashed as it stands, and need not be a URI.
	read(t, "gms_identity", &gmsIdentity, plainText(maxIdentity))
	read(t, "server_identity", &n.ServerIdentity, plainText(maxIdentity))
	t.readPath("ca_file", &n.CAFile)
	read(t, "groups", &groups, oneOf("listed", "profile"))
	read(t, "mikey_encoding", &encoding, oneOf("raw", "base64"))
	t.readBool("ignore_key_status", &n.IgnoreKeyStatus)
	n.ProtectXML = n.KMS != ""
	t.readBool("protect_xml", &n.ProtectXML)
	read(t, "profile_path", &n.ProfilePath, documentPath)
	read(t, "service_config_path", &n.ServiceConfigPath, documentPath)
	n.TransportKey, n.IntegrityKey = t.readKMSKey("transport_key_file"), t.readKMSKey("integrity_key_file")
	n.ProfileGroups, n.MIKEYBase64 = groups == "profile", encoding == "base64"

	if gmsIdentity != "" {
		n.GMSIdentities = []string{gmsIdentity}
	} else {
		if n.GMSURI != "" {
			n.GMSIdentities = []string{n.GMSURI}
		}
		if n.GMS != "" {
			// The second form is one reading of TS 24.481 7.4.2.
			n.GMSIdentities = append(n.GMSIdentities, n.GMS, n.GMS+"/org.3gpp.MCPTT-GKTP/")
		}
	}
	if n.ProfileGroups {
		t.require("cms", "https://cms.example.org/xcap-root")
	}
	if t.has("integrity_key_file") {
		t.require("transport_key_file", "kms-transport.key")
	}
	if t.has("cms") {
		t.ignore("the service configuration decides", "protect_xml")
	} else {
		t.ignore("there is no cms", "cms_uri", "profile_path", "service_config_path")
	}
	if _, err := n.Authorities(); err != nil {
		t.mistake("ca_file", "%v", err)
	}
}

// completeNetwork checks [login] and [network] against [sip], and fills in the defaults that follow from it.
func (c *Config) completeNetwork(top, sip *table) {
	n, hasToken := &c.Network, c.Login.Configured() || c.SIP.AccessTokenFile != ""
	if n.KMS != "" {
		n.ServerIdentity = cmp.Or(n.ServerIdentity, c.SIP.ServiceURI)
	}
	if n.CMS != "" {
		n.CMSURI = cmp.Or(n.CMSURI, c.SIP.ServiceURI)
	}
	if c.Login.Configured() && c.SIP.AccessTokenFile != "" {
		sip.mistake("access_token_file", "[login] gets the token: remove one of the two")
	}
	if n.Configured() && !hasToken {
		top.mistake("network", "these servers need an access token: add [login], or sip.access_token_file")
	}
	if hasToken && c.UsesSIP() && c.SIP.Transport != "tls" {
		sip.warn("transport", `the access token travels in SIP without TLS: set it to "tls" if the server offers that`)
	}
}

// readKMSKey reads a file of one line, "ID KEY" in hexadecimal. No error repeats any part of it.
func (t *table) readKMSKey(key string) *Key {
	var path string
	if t.readPath(key, &path); path == "" {
		return nil
	}
	line, err := ReadSecret(path)
	if err != nil {
		t.mistake(key, "%v", err)
		return nil
	}
	if words := strings.Fields(line); len(words) == 2 {
		id, idErr := hex.DecodeString(words[0])
		secret, secretErr := hex.DecodeString(words[1])
		if idErr == nil && secretErr == nil && len(id) == 4 && (len(secret) == 16 || len(secret) == 32) {
			return new(NewKey(binary.BigEndian.Uint32(id), secret, nil))
		}
	}
	t.mistake(key, "%s is not a key: write one line, ID KEY, in hexadecimal: 8 digits, then 32 or 64", path)
	return nil
}

// CarriesSecrets reports whether a password or token may be sent to an address: over HTTPS, or within this machine.
func CarriesSecrets(address *url.URL) bool {
	ip, _ := netip.ParseAddr(address.Hostname())
	return address.Hostname() != "" && address.User == nil &&
		(address.Scheme == "https" || address.Scheme == "http" && (ip.IsLoopback() || address.Hostname() == "localhost"))
}

func secureURL(text string) (string, error) {
	if address, err := url.Parse(text); err != nil || len(text) > 2048 || !CarriesSecrets(address) || address.Fragment != "" {
		return "", errors.New(`write an address such as "https://server.example.org", without a user name; http is for this machine alone`)
	}
	return text, nil
}

func baseURL(text string) (string, error) {
	if strings.Contains(text, "?") {
		return "", errors.New("write the address without a query: paths are added to it")
	}
	return secureURL(strings.TrimRight(text, "/"))
}

func documentPath(text string) (string, error) {
	if text = strings.TrimLeft(text, "/"); strings.Contains(text, "://") || strings.Contains(text, "..") {
		return "", fmt.Errorf("write the path under network.cms, such as %q", "org.3gpp.mcptt.service-config/global/index")
	}
	return plainText(2048)(text)
}
