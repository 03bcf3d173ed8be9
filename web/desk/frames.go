package web

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/a-h/templ"

	"floorwatch/hub"
	"floorwatch/internal/room/auth"
	"floorwatch/views"
)

// liveView is what a page wants over its socket.
type liveView string

const (
	viewDesk liveView = "desk"
	viewWall liveView = "wall"
	// viewPage is any other page: it gets notices and boards, but no groups.
	viewPage liveView = "page"
)

// viewer is what the screens of one audience have in common.
type viewer struct {
	view liveView
	// rights stands for all the screens' principals: use its role and limits, never its name.
	rights auth.Principal
	// only narrows the tiles and recent bursts to some groups.
	only []string
}

func (v viewer) shows(group string) bool {
	return v.view != viewPage && v.rights.MaySee(group) && (len(v.only) == 0 || slices.Contains(v.only, group))
}

// boardViews draws what is posted to the hub's boards, by board name. The result becomes the content
// of the page's [data-board=NAME] element. A file adds its own entry from an init function.
var boardViews = map[string]func(s *Server, v viewer, content any) templ.Component{}

func (s *Server) pageAudience(v viewer) hub.Audience {
	return hub.Audience{
		Key:   fmt.Sprintf("%s %s %q", v.view, sightKey(v.rights), v.only),
		Frame: func(update hub.Update) []byte { return s.pageFrame(update, v) },
	}
}

// pageFrame joins the renderings that a viewer needs, each made once for all screens.
func (s *Server) pageFrame(update hub.Update, v viewer) []byte {
	now := time.Now()
	frame := strconv.AppendInt(append(make([]byte, 0, 2048), `{"type":"update","now":`...), views.Stamp(now), 10)
	bare := len(frame)

	frame = appendList(frame, "faces", update.Full, update.Groups, func(group *hub.Group) []byte {
		if !v.shows(group.Group) {
			return nil
		}
		return group.Rendered("face", func() []byte { return compactJSON(s.html(views.Face(group.Picture, s.MapURL))) })
	})
	frame = appendList(frame, "recent", update.Full, update.Ended, func(ended *hub.Ended) []byte {
		if !v.shows(ended.Group) {
			return nil
		}
		return ended.Rendered("row", func() []byte { return compactJSON(s.html(views.RecentRow(ended.Burst, ended.GroupName, s.TimeZone))) })
	})
	if boards := s.renderBoards(update, v); len(boards) > 0 {
		frame = append(append(frame, `,"boards":`...), compactJSON(boards)...)
	}
	if update.Full {
		frame = append(frame, `,"full":true`...)
	}
	if update.Full || update.Heartbeat {
		zone, offset := now.In(s.TimeZone).Zone()
		frame = fmt.Appendf(frame, `,"clock":{"local":%d,"zone":%s}`, now.UnixMilli()+int64(offset)*1000, compactJSON(zone))
	}
	if len(frame) == bare {
		return nil
	}
	return append(frame, '}')
}

func (s *Server) renderBoards(update hub.Update, v viewer) map[string]string {
	if update.Notices == nil && len(update.Boards) == 0 {
		return nil
	}
	boards := map[string]string{}
	if update.Notices != nil {
		boards["notices"] = s.html(views.Notices(update.Notices))
	}
	for _, board := range update.Boards {
		if view, ok := boardViews[board.Name]; ok {
			boards[board.Name] = s.html(view(s, v, board.Content))
		}
	}
	return boards
}

func (s *Server) html(component templ.Component) string {
	var html strings.Builder
	if err := component.Render(context.Background(), &html); err != nil {
		s.Log.Error("cannot render an update", "error", err)
	}
	return html.String()
}
