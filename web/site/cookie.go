package site

import (
	"net/http"
	"time"

	"floorwatch/internal/room/auth"
)

// wallCookieLife is the longest that browsers keep a cookie.
const wallCookieLife = 400 * 24 * time.Hour

// cookieName holds the port because browsers share cookies between ports:
// a training console would otherwise sign its user out of the real one on the same machine.
func cookieName(r *http.Request) string {
	_, port := RequestedHost(r)
	return "floorwatch" + port
}

// SessionSecret is what the cookie holds, if there is one.
func SessionSecret(r *http.Request) string {
	cookie, err := r.Cookie(cookieName(r))
	if err != nil {
		return ""
	}
	return cookie.Value
}

// SetSession gives the browser a secret to sign in with; an empty one removes it. A wall keeps it
// through a power cut, and anyone else until the browser closes.
func (s *Site) SetSession(w http.ResponseWriter, r *http.Request, secret string, role auth.Role) {
	cookie := &http.Cookie{
		Name: cookieName(r), Value: secret, Path: s.BasePath,
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: OverHTTPS(r),
	}
	switch {
	case secret == "":
		cookie.MaxAge = -1
	case role == auth.Wall:
		cookie.MaxAge = int(wallCookieLife.Seconds())
	}
	http.SetCookie(w, cookie)
}
