package login

import (
	"context"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/internal/config"
)

const (
	maxSteps = 12
	// byFile is the way out where the console cannot log in.
	byFile = "Ask the operator for an account that needs only a password, or use sip.access_token_file in place of [login]"
)

var errWrongPassword = &fetch.Error{Words: "the server refused the user name or password", Remedy: "Check login.username and the password"}

// visit does what a browser and its user would, from the authorisation endpoint to the redirect URI.
type visit struct {
	client   http.Client
	config   config.Login
	password string
	// sending is called before the password leaves, which it does once at most.
	sending      func()
	passwordSent bool
}

func newVisit(client *fetch.Client, cfg config.Login, password string, sending func()) *visit {
	jar, _ := cookiejar.New(nil) // It never fails.
	return &visit{config: cfg, password: password, sending: sending, client: http.Client{
		Transport: client, Jar: jar, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// request is a GET, or with a form a POST.
type request struct {
	address *url.URL
	form    url.Values
}

func (v *visit) code(ctx context.Context, start, state string) (string, error) {
	home, err := url.Parse(start)
	if err != nil {
		return "", &fetch.Error{Words: "the authorisation endpoint is not a URL", Remedy: "Check login.auth_url"}
	}
	next := request{address: home}
	for range maxSteps {
		if result, arrived := v.arrived(next); arrived {
			return codeIn(result, state)
		}
		if !fetch.SameOrigin(next.address, home) {
			return "", fetch.Misdirected(home, next.address)
		}
		if next, err = v.step(ctx, next); err != nil {
			return "", err
		}
	}
	return "", &fetch.Error{Words: "the server's pages go round in circles", Remedy: byFile}
}

// arrived reports whether a request would be to the redirect URI, where nothing need listen.
func (v *visit) arrived(r request) (url.Values, bool) {
	bare := func(address string) string {
		address, _, _ = strings.Cut(address, "#")
		address, _, _ = strings.Cut(address, "?")
		return strings.TrimSuffix(address, "/")
	}
	if !strings.EqualFold(bare(r.address.String()), bare(v.config.RedirectURI)) {
		return nil, false
	}
	if r.form != nil {
		return r.form, true
	}
	return r.address.Query(), true
}

func codeIn(result url.Values, state string) (string, error) {
	switch code := result.Get("error"); {
	case code == "access_denied":
		return "", errWrongPassword
	case code == "server_error" || code == "temporarily_unavailable":
		return "", coded(code, http.StatusServiceUnavailable)
	case code != "":
		return "", coded(code, http.StatusBadRequest)
	case result.Get("state") != state || result.Get("code") == "":
		return "", &fetch.Error{Words: "the server's redirect has no code, or belongs to another login", Remedy: checkClient}
	}
	return result.Get("code"), nil
}

func (v *visit) step(ctx context.Context, r request) (request, error) {
	method, contentType := http.MethodGet, ""
	if r.form != nil {
		method, contentType = http.MethodPost, "application/x-www-form-urlencoded"
	}
	answer, err := fetch.Send(ctx, &v.client, method, r.address.String(), []byte(r.form.Encode()), "Accept", "text/html", "Content-Type", contentType)
	if err != nil {
		return request{}, err
	}
	// Even after 307 the form is not sent again, for it may hold the password.
	if location := answer.Header.Get("Location"); location != "" && answer.Status/100 == 3 {
		if address, err := r.address.Parse(location); err == nil {
			return request{address: address}, nil
		}
	}
	page, found := formIn(answer.Body)
	switch {
	case fetch.Passing(answer.Status):
		return request{}, fetch.Refusal(answer.Status, "")
	case v.passwordSent && (answer.Status != http.StatusOK || !found || page.password != ""):
		return request{}, errWrongPassword
	case page.password == "" && answer.Status != http.StatusOK:
		return request{}, fetch.Refusal(answer.Status, checkClient)
	case !found:
		return request{}, &fetch.Error{Words: "the login page has no form that works without scripts", Remedy: byFile}
	case v.passwordSent && page.user != "":
		return request{}, &fetch.Error{Words: "the server asks for more than a password", Remedy: byFile}
	}
	return v.fill(page, r.address)
}

func (v *visit) fill(page form, at *url.URL) (request, error) {
	action, err := at.Parse(page.action)
	if err != nil {
		return request{}, &fetch.Error{Words: "the login form leads nowhere", Remedy: byFile}
	}
	if page.user != "" {
		page.values.Set(page.user, v.config.Username)
	}
	if page.password != "" {
		if !fetch.SameOrigin(action, at) {
			return request{}, fetch.Misdirected(at, action)
		}
		page.values.Set(page.password, v.password)
		v.sending()
		v.passwordSent = true
	} else if page.get {
		action.RawQuery = page.values.Encode()
		return request{address: action}, nil
	}
	return request{address: action, form: page.values}, nil
}
