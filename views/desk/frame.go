package desk

import (
	"github.com/a-h/templ"

	"floorwatch/internal/floor"
	"floorwatch/views/common"
)

// Around makes the desk as a page's frame. The settings are the account's own JSON, which only the page's script reads.
func Around(rights DeskRights, groups []floor.Picture, mapURL string, settings func() string) *common.Desk {
	desk := &common.Desk{
		Styles:  []string{"face.css", "desk/desk.css", "desk/talkbar.css", "desk/pages.css", "desk/side.css", "desk/units.css", "desk/patches.css", "map.css"},
		Scripts: []string{"desk/main.js"},
		Frame:   func(p common.Page) templ.Component { return frame(p, rights, groups, mapURL, settings()) },
		Signs:   templ.NopComponent,
	}
	if rights.Listen {
		desk.Styles = append(desk.Styles, "audio.css", "desk/silence.css")
		desk.Scripts = append(desk.Scripts, "audio/main.js")
		desk.Signs = silenceSigns()
	}
	desk.Styles = append(desk.Styles, "desk/small.css", "desk/compact.css")
	if rights.Talk {
		desk.Styles, desk.Scripts = append(desk.Styles, "desk/calls.css"), append(desk.Scripts, "desk/calls.js")
	}
	return desk
}

// Desk is the dispatcher's page: tiles, recent bursts and the talk bar.
func Desk(p common.Page, rights DeskRights, groups []floor.Picture, mapURL, settings string) templ.Component {
	p.Section, p.Desk = "", Around(rights, groups, mapURL, func() string { return settings })
	p.Desk.Live = p.Live
	return common.Layout(p)
}
