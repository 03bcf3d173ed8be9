package history

import (
	"net/url"
	"time"

	"github.com/a-h/templ"

	"floorwatch/views/common"
)

const (
	importedGroupsNamed = 3
	// importedGroupsLinked keeps a link to history within what servers take as an address.
	importedGroupsLinked = 200
)

// CaptureImport is the page on which captures are uploaded.
type CaptureImport struct {
	common.Page
	Zone *time.Location
	// Limit is the largest upload, in bytes.
	Limit   int64
	Earlier []ImportedCapture
}

// ImportedCapture is a capture that history holds.
type ImportedCapture struct {
	File, By string
	At       time.Time
	Finished bool
	Groups   []ImportedGroup
}

// ImportedGroup is one of a capture's groups.
type ImportedGroup struct{ ID, Name string }

func (c CaptureImport) page() common.Page {
	c.Styles, c.Scripts = []string{"history/history.css", "history/import.css"}, []string{"history/import.js"}
	return c.Page
}

func (c CaptureImport) historyOf(groups ...ImportedGroup) templ.SafeURL {
	query := url.Values{}
	for _, group := range groups[:min(len(groups), importedGroupsLinked)] {
		query.Add("group", group.ID)
	}
	return c.URL("history?" + query.Encode())
}
