package sipfront

import (
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/servers"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/sipbody"
	"floorwatch/internal/wire/xmlsec"
)

// Protection makes a front that of a network as it is delivered (TS 33.180). The zero value protects nothing.
type Protection struct {
	// Servers issue the tokens and keys that the front demands, and their documents say what is protected.
	Servers *servers.Servers
	TLS     bool
	// Tap, if set, is shown every byte of SIP, floor control and speech as it crosses the wire, from any goroutine.
	Tap func([]byte)
}

// refusal is the warning of a 403 (TS 24.379 4.4).
type refusal string

func (r refusal) Error() string { return string(r) }

const (
	errNotAuthorised refusal = "101 service authorisation failed"
	errNotVerified   refusal = "139 integrity protection check failed"
	errNotDecrypted  refusal = "140 unable to decrypt XML content"
)

// xmlProtection is for a user with these CSKs. The caller holds the lock.
func (f *Front) xmlProtection(mcpttID string, csks []mikey.Key) (p sipbody.Protection) {
	if f.protection.Servers == nil {
		return p
	}
	for _, csk := range csks {
		p.Keys = append(p.Keys, xmlsec.NewKey(csk.Secret, csk.ID, mcpttID))
	}
	p.Sign = !f.protection.Servers.ClearXML()
	p.Encrypt = p.Sign
	return p
}

// protect encrypts and signs a body for a user. One that cannot be protected is left out.
func (f *Front) protect(u *user, body content) content {
	p := f.xmlProtection(u.mcpttID, u.csks)
	if !p.Sign || body.text == "" || body.kind == typeDiff {
		return body
	}
	found, err := sipbody.Split(body.kind, []byte(body.text))
	var all []sipbody.Part
	for _, kind := range slices.Sorted(maps.Keys(found)) {
		all = append(all, sipbody.Part{Type: kind, Data: found[kind]})
	}
	joined, joinErr := p.Join(all...)
	if err = errors.Join(err, joinErr); err != nil {
		f.log.Debug("a training body could not be protected", "error", err)
		return content{}
	}
	return content{joined.Type, string(joined.Data)}
}

// open reads a request's body on a protected front, and takes the CSK and the token in it (TS 24.379 7.3.2, 7.3.3).
func (f *Front) open(r *request) error {
	u, kind := r.user, header(r.Request, "Content-Type")
	found, err := sipbody.Split(kind, r.Body())
	if err != nil {
		return err
	}
	mcpttID, csks, upload := u.mcpttID, u.csks, found[sipbody.TypeMikey]
	if upload != nil {
		csk, err := f.openCSK(upload)
		if err != nil {
			return errors.Join(errNotAuthorised, err)
		}
		mcpttID, csks = csk.Signer, append([]mikey.Key{csk}, csks[:min(1, len(csks))]...)
	}
	// Subscriptions to documents are for the other servers, which do not have the CSK.
	if r.event() != eventDiff {
		found, err = f.xmlProtection(mcpttID, csks).Split(kind, r.Body())
	}
	switch {
	case errors.Is(err, xmlsec.ErrSignature):
		return errors.Join(errNotVerified, err)
	case err != nil:
		return errors.Join(errNotDecrypted, err)
	}
	if err := r.readAll(found); err != nil {
		return err
	}
	authorises := upload != nil || r.event() == "poc-settings" && r.expiry() > 0
	if token := r.info.Token.value(); token != "" || authorises && !u.authorised {
		owner := f.protection.Servers.UserOf(token)
		if owner == "" || upload != nil && owner != mcpttID {
			return errNotAuthorised
		}
		u.mcpttID, u.authorised = owner, true
	}
	if upload != nil && mcpttID != u.mcpttID {
		return errNotAuthorised
	}
	if upload != nil {
		f.setCSKs(u, csks)
	}
	return nil
}

func (f *Front) openCSK(upload []byte) (mikey.Key, error) {
	m, err := mikey.Parse(upload)
	if err != nil {
		return mikey.Key{}, err
	}
	now := time.Now()
	return f.protection.Servers.Identity(ServiceURI, m.Time(now)).Open(m, mikey.CSK, now, m.Initiator())
}

// setCSKs takes the key to send under first.
func (f *Front) setCSKs(u *user, csks []mikey.Key) {
	u.csks = csks
	for _, l := range f.legs {
		if l.user == u {
			l.link.SetFloorKeys(csks)
		}
	}
}

// DownloadCSK replaces the CSK of every console in service, and uses the new one once that has answered (TS 24.379 7.3.7).
func (f *Front) DownloadCSK(ctx context.Context) (mikey.Key, error) {
	f.mu.Lock()
	users := slices.DeleteFunc(slices.Collect(maps.Values(f.users)), func(u *user) bool { return !u.hasSettings || u.csks == nil })
	f.mu.Unlock()
	csk, now := mikey.NewKey(mikey.CSK), time.Now()
	for _, u := range users {
		f.mu.Lock()
		envelope, old, mcpttID := f.approach(u, ""), u.csks[0], u.mcpttID
		f.setCSKs(u, []mikey.Key{old, csk})
		f.mu.Unlock()
		message, err := f.protection.Servers.Identity(ServiceURI, now).Seal(csk, mcpttID, now)
		if err == nil {
			_, err = envelope.send(ctx, sip.MESSAGE, content{sipbody.TypeMikey, string(message)})
		}
		if err != nil {
			return csk, err
		}
		f.mu.Lock()
		f.setCSKs(u, []mikey.Key{csk, old})
		f.mu.Unlock()
	}
	return csk, nil
}

// protectsSpeech follows the group's document, as does protectLeg.
func (g *Group) protectsSpeech() bool {
	s := g.front.protection.Servers
	return s != nil && !s.Group(g.uri).ClearMedia
}

func (g *Group) protectLeg(u *user, media *groupcall.Leg) error {
	media.ProtectSpeech, media.Tap = g.protectsSpeech(), g.front.protection.Tap
	if s := g.front.protection.Servers; s != nil && !s.Group(g.uri).ClearFloor {
		if media.FloorKeys = u.csks; u.csks == nil {
			return errors.New("floor control is protected, and no CSK was uploaded")
		}
	}
	return nil
}

// followKeys leaves the radios on a group's oldest key until that is revoked, so a console always has time to get the next.
func (g *Group) followKeys() {
	if s := g.front.protection.Servers; s != nil {
		g.call.SetGroupKeys(s.GMKs(g.uri))
	}
}

// followServers is called after each change of a document or a group key.
func (f *Front) followServers() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, g := range f.groups {
		g.followKeys()
	}
	f.notifyAll(func(s *subscription) bool { return len(s.changedEntries()) > 0 })
}

func (s *subscription) changedEntries() (changed []string) {
	for _, entry := range s.entries {
		if version, told := s.told[entry]; !told || version != s.front.protection.Servers.Version(entry) {
			changed = append(changed, entry)
		}
	}
	return changed
}

// diff reports what has changed since the last one. The caller does not hold the lock.
func (s *subscription) diff() (content, error) {
	f := s.front
	f.mu.Lock()
	changed := s.changedEntries()
	for _, entry := range changed {
		s.told[entry] = f.protection.Servers.Version(entry)
	}
	f.mu.Unlock()
	text, err := f.protection.Servers.Diff(changed)
	return content{typeDiff, text}, err
}

type tappedListener struct {
	net.Listener
	tap func([]byte)
}

func (l tappedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return tappedConn{conn, l.tap}, nil
}

type tappedConn struct {
	net.Conn
	tap func([]byte)
}

func (c tappedConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.tap(b[:n])
	return n, err
}

func (c tappedConn) Write(b []byte) (int, error) {
	c.tap(b)
	return c.Conn.Write(b)
}
