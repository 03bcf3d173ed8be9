package common

import (
	"slices"
	"strings"

	"github.com/a-h/templ"
)

// Page is what every page has around its content.
type Page struct {
	Title string
	// Base is the path under which the console is served; it ends in a slash.
	Base string
	// Section is the Path of the Nav link that the page belongs to.
	Section string
	// Nav holds the links that this user may follow.
	Nav []Link
	// User and Role are empty before sign-in.
	User, Role string
	Training   bool
	// Notices are faults that everyone must know of, such as "not recording".
	Notices []string
	// TimeZone is the IANA name of the zone in which times are shown.
	TimeZone string
	// Styles and Scripts name the page's own files in static/css and static/js.
	Styles, Scripts []string
	// Live is the query for the page's socket. A page that sets it is covered when the link is lost;
	// any other gets only notices and boards.
	Live string
	// Frame is how the content is placed.
	Frame Frame
	// Desk, if set, is drawn round the content, so that its user goes on hearing and talking.
	Desk *Desk
}

// Desk is a dispatcher's desk, as the frame of another page.
type Desk struct {
	Styles, Scripts []string
	Live            string
	// Frame draws the desk with its children as the open page.
	Frame func(Page) templ.Component
	// Signs stand in the top bar.
	Signs templ.Component
}

// framed is the page as the browser gets it: with the desk's files, socket and frame, if it has one.
func (p Page) framed() Page {
	if p.Desk != nil {
		p.Styles, p.Scripts = withOthers(p.Desk.Styles, p.Styles), withOthers(p.Desk.Scripts, p.Scripts)
		p.Live, p.Frame = p.Desk.Live, FrameFull
	}
	return p
}

func withOthers(names, others []string) []string {
	return slices.Concat(names, slices.DeleteFunc(slices.Clone(others), func(name string) bool { return slices.Contains(names, name) }))
}

// Link is an entry in the navigation. Its Path is relative to the base.
type Link struct {
	Label, Path string
}

// Frame is a way of placing a page's content.
type Frame string

// The frames.
const (
	// FrameDocument is a padded column that scrolls under the top bar.
	FrameDocument Frame = ""
	// FrameCentred is one narrow card in the middle, as for signing in.
	FrameCentred Frame = "centred"
	// FrameFull gives the content all the window below the top bar.
	FrameFull Frame = "full"
	// FrameBare has no top bar: the content must show the training mark itself.
	FrameBare Frame = "bare"
)

// URL returns the address of one of the console's paths.
func (p Page) URL(path string) templ.SafeURL {
	return templ.SafeURL(strings.TrimSuffix(p.Base, "/") + "/" + strings.TrimPrefix(path, "/"))
}

func (p Page) inSection(link Link) bool {
	return strings.Trim(link.Path, "/") == strings.Trim(p.Section, "/")
}
