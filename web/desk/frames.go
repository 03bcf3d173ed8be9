package desk

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/a-h/templ"

	"floorwatch/hub"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/calls"
	"floorwatch/internal/room/patch"
	"floorwatch/views/common"
	"floorwatch/web/site"
)

// viewer is what the screens of one audience have in common.
type viewer struct {
	view site.LiveView
	// rights stands for all the screens' principals: use its role and limits, never its name.
	rights auth.Principal
	// only narrows the tiles and recent bursts to some groups.
	only []string
}

func (v viewer) shows(group string) bool {
	return v.view != site.ViewPage && v.rights.MaySee(group) && (len(v.only) == 0 || slices.Contains(v.only, group))
}

func (h *Handlers) pageAudience(v viewer) hub.Audience {
	return hub.Audience{
		Key:   fmt.Sprintf("%s %s %q", v.view, sightKey(v.rights), v.only),
		Frame: func(update hub.Update) []byte { return h.pageFrame(update, v) },
	}
}

// pageFrame joins the renderings that a viewer needs, each made once for all screens.
func (h *Handlers) pageFrame(update hub.Update, v viewer) []byte {
	now := time.Now()
	frame := strconv.AppendInt(append(make([]byte, 0, 2048), `{"type":"update","now":`...), common.Stamp(now), 10)
	bare := len(frame)

	frame = appendList(frame, "faces", update.Full, update.Groups, func(group *hub.Group) []byte {
		if !v.shows(group.Group) {
			return nil
		}
		return group.Rendered("face", func() []byte { return site.CompactJSON(h.html(common.Face(group.Picture, h.MapURL))) })
	})
	frame = appendList(frame, "recent", update.Full, update.Ended, func(ended *hub.Ended) []byte {
		if !v.shows(ended.Group) {
			return nil
		}
		return ended.Rendered("row", func() []byte {
			return site.CompactJSON(h.html(common.RecentRow(ended.Burst, ended.GroupName, h.TimeZone)))
		})
	})
	if boards := h.renderBoards(update, v); len(boards) > 0 {
		frame = append(append(frame, `,"boards":`...), site.CompactJSON(boards)...)
	}
	if update.Full {
		frame = append(frame, `,"full":true`...)
	}
	if update.Full || update.Heartbeat {
		zone, offset := now.In(h.TimeZone).Zone()
		frame = fmt.Appendf(frame, `,"clock":{"local":%d,"zone":%s}`, now.UnixMilli()+int64(offset)*1000, site.CompactJSON(zone))
	}
	if len(frame) == bare {
		return nil
	}
	return append(frame, '}')
}

// renderBoards draws what is posted to the hub's boards. Each becomes the content of the page's [data-board=NAME] element.
func (h *Handlers) renderBoards(update hub.Update, v viewer) map[string]string {
	if update.Notices == nil && len(update.Boards) == 0 {
		return nil
	}
	boards := map[string]string{}
	if update.Notices != nil {
		boards["notices"] = h.html(common.Notices(update.Notices))
	}
	for _, board := range update.Boards {
		switch board.Name {
		case alarm.Board:
			boards[board.Name] = h.html(h.alarmBoard(v, board.Content))
		case calls.Board:
			if v.view == site.ViewDesk && v.rights.Has(auth.Dispatcher) {
				boards[board.Name] = ""
			}
		case patch.Board:
			boards[board.Name] = h.html(h.patchBoard(v, board.Content))
		case site.WallsBoard:
			boards[board.Name] = ""
		}
	}
	return boards
}

func (h *Handlers) html(component templ.Component) string {
	var html strings.Builder
	if err := component.Render(context.Background(), &html); err != nil {
		h.Log.Error("cannot render an update", "error", err)
	}
	return html.String()
}
