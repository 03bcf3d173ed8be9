package login

import (
	"bytes"
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

const maxPage = 1 << 20

var (
	declining = regexp.MustCompile(`(?i)cancel|deny|decline|reject|abort|forgot|register|reset`)
	userLike  = regexp.MustCompile(`(?i)user|login|mail|account|name`)
)

// form is an HTML form. Servers name the fields as they like, so they are told by their types.
type form struct {
	action string
	get    bool
	// values are sent as they stand.
	values url.Values
	// user and password name the fields to fill in, if any.
	user, password string
	hasButton      bool
}

// formIn returns a page's form with a password field, or else its first. It builds no tree, so depth costs nothing.
func formIn(page []byte) (form, bool) {
	var forms []form
	inside := false
	tokens := html.NewTokenizer(bytes.NewReader(page[:min(len(page), maxPage)]))
	for tokens.Next() != html.ErrorToken {
		token := tokens.Token()
		attributes := map[string]string{}
		for _, attribute := range token.Attr {
			attributes[attribute.Key] = attribute.Val
		}
		switch opens := token.Type == html.StartTagToken || token.Type == html.SelfClosingTagToken; {
		case token.Type == html.EndTagToken && token.Data == "form":
			inside = false
		case opens && token.Data == "noscript":
			tokens.NextIsNotRawText()
		case opens && token.Data == "form":
			inside = true
			forms = append(forms, form{action: strings.TrimSpace(attributes["action"]), get: !strings.EqualFold(attributes["method"], "post"), values: url.Values{}})
		case opens && inside && token.Data == "input":
			forms[len(forms)-1].add(cmp.Or(attributes["type"], "text"), attributes)
		case opens && inside && token.Data == "button":
			forms[len(forms)-1].add(cmp.Or(attributes["type"], "submit"), attributes)
		}
	}
	if len(forms) == 0 {
		return form{}, false
	}
	return forms[max(slices.IndexFunc(forms, func(f form) bool { return f.password != "" }), 0)], true
}

func (f *form) add(kind string, attributes map[string]string) {
	name, value := attributes["name"], attributes["value"]
	if _, disabled := attributes["disabled"]; disabled {
		return
	}
	_, checked := attributes["checked"]
	switch strings.ToLower(kind) {
	case "password":
		f.password = cmp.Or(f.password, name)
		return
	case "text", "email", "tel", "number":
		if f.user == "" || !userLike.MatchString(f.user) && userLike.MatchString(name) {
			f.user = name
		}
	case "checkbox", "radio":
		if value = cmp.Or(value, "on"); !checked {
			return
		}
	case "submit":
		if f.hasButton || declining.MatchString(name+" "+value) {
			return
		}
		f.hasButton = true
	case "hidden":
	default:
		return
	}
	if name != "" {
		f.values.Add(name, value)
	}
}
