// Package views keeps the names that were released before the pages moved to its subpackages: desk, wall,
// history, admin and common. It only forwards, and nothing is to be added to it.
package views

import (
	"context"
	"io"
	"time"

	"github.com/a-h/templ"

	"floorwatch/internal/floor"
	"floorwatch/internal/history/review"
	"floorwatch/internal/room/auth"
	"floorwatch/views/admin"
	"floorwatch/views/common"
	"floorwatch/views/desk"
	"floorwatch/views/history"
	"floorwatch/views/wall"
)

// Now in views/common.
type (
	Alarm       = common.Alarm
	AlarmBoard  = common.AlarmBoard
	Feedback    = common.Feedback
	GroupChoice = common.GroupChoice
	Page        = common.Page
	Link        = common.Link
	Frame       = common.Frame
)

// The frames.
const (
	FrameDocument = common.FrameDocument
	FrameCentred  = common.FrameCentred
	FrameFull     = common.FrameFull
	FrameBare     = common.FrameBare
)

func AdminLayout(p Page, tab, title string) templ.Component { return common.AdminLayout(p, tab, title) }

func DeskAlarms(b AlarmBoard) templ.Component { return common.DeskAlarms(b) }

func WallAlarms(b AlarmBoard) templ.Component { return common.WallAlarms(b) }

func AlarmSummary(b AlarmBoard) templ.Component { return common.AlarmSummary(b) }

func ErrorTitle(status int) string { return common.ErrorTitle(status) }

func ErrorPage(p Page, message string) templ.Component { return common.ErrorPage(p, message) }

func Face(p floor.Picture, mapURL string) templ.Component { return common.Face(p, mapURL) }

func TalkerLocation(at floor.Location, mapURL string) templ.Component {
	return common.TalkerLocation(at, mapURL)
}

func Icon(name string) templ.Component { return common.Icon(name) }

func Layout(p Page) templ.Component { return common.Layout(p) }

func TrainingMark() templ.Component { return common.TrainingMark() }

func Notices(texts []string) templ.Component { return common.Notices(texts) }

func LinkState() templ.Component { return common.LinkState() }

func PlayButton(burst int64) templ.Component { return common.PlayButton(burst) }

func RecentRow(b floor.Burst, groupName string, zone *time.Location) templ.Component {
	return common.RecentRow(b, groupName, zone)
}

func Stamp(t time.Time) int64 { return common.Stamp(t) }

// Now in views/desk.
type (
	DeskRights = desk.DeskRights
)

func SpeechCaption(b floor.Burst, groupName string, zone *time.Location) string {
	return desk.SpeechCaption(b, groupName, zone)
}

func Desk(p Page, rights DeskRights, groups []floor.Picture, mapURL, settings string) templ.Component {
	return desk.Desk(p, rights, groups, mapURL, settings)
}

func GroupDetails(p floor.Picture, rights DeskRights, mapURL string) templ.Component {
	return desk.GroupDetails(p, rights, mapURL)
}

func DiskUse(u review.Usage, measured bool, key string) templ.Component {
	return desk.DiskUse(u, measured, key)
}

func StatusPage(p Page, legs []floor.LegStatus, disk templ.Component) templ.Component {
	return desk.StatusPage(p, desk.Status{Legs: legs}, disk)
}

func StatusGroups(legs []floor.LegStatus) templ.Component {
	return desk.StatusGroups(desk.Status{Legs: legs})
}

// Now in views/wall.
type (
	WallsAdmin    = wall.WallsAdmin
	PairingForm   = wall.PairingForm
	Sighting      = wall.Sighting
	PairedDisplay = wall.PairedDisplay
	LayoutForm    = wall.LayoutForm
	WallPicture   = wall.WallPicture
)

func WallsPage(p Page, a WallsAdmin) templ.Component { return wall.WallsPage(p, a) }

func LayoutPage(p Page, form LayoutForm) templ.Component { return wall.LayoutPage(p, form) }

func Wall(p Page, picture WallPicture, mapURL string) templ.Component {
	return wall.Wall(p, picture, mapURL)
}

func WallPairing(p Page) templ.Component { return wall.WallPairing(p) }

// Now in views/history.
type (
	History         = history.History
	CaptureImport   = history.CaptureImport
	ImportedCapture = history.ImportedCapture
	ImportedGroup   = history.ImportedGroup
)

func HistoryPage(h History) templ.Component { return history.HistoryPage(h) }

func CaptureImportPage(c CaptureImport) templ.Component { return history.CaptureImportPage(c) }

func IncidentsPage(p Page, incidents []review.Incident, groups review.Groups, zone *time.Location) templ.Component {
	return history.IncidentsPage(p, incidents, groups, zone)
}

func BurstDetail(b floor.Burst, steps []review.Step, more bool, zone *time.Location, mapURL string) templ.Component {
	return history.BurstDetail(b, steps, more, zone, mapURL)
}

func ReplayStage(script *review.Script, zone *time.Location) templ.Component {
	return history.ReplayStage(script, zone)
}

func WriteReport(ctx context.Context, w io.Writer, r *review.Report) error {
	return history.WriteReport(ctx, w, r)
}

func Overview(o *review.Overview, zone *time.Location) templ.Component {
	return history.Overview(o, zone)
}

// Now in views/admin.
type (
	Audit         = admin.Audit
	Directory     = admin.Directory
	NamesImport   = admin.NamesImport
	Roster        = admin.Roster
	PrincipalForm = admin.PrincipalForm
	SignInForm    = admin.SignInForm
	SetupForm     = admin.SetupForm
)

func AuditPage(p Page, a Audit) templ.Component { return admin.AuditPage(p, a) }

func DirectoryPage(p Page, d Directory) templ.Component { return admin.DirectoryPage(p, d) }

func NamesImportPage(p Page, in NamesImport) templ.Component { return admin.NamesImportPage(p, in) }

func RosterPage(p Page, roster Roster) templ.Component { return admin.RosterPage(p, roster) }

func PrincipalPage(p Page, form PrincipalForm) templ.Component { return admin.PrincipalPage(p, form) }

func NewTokenPage(p Page, token auth.Principal, secret string) templ.Component {
	return admin.NewTokenPage(p, token, secret)
}

func SignIn(p Page, form SignInForm) templ.Component { return admin.SignIn(p, form) }

func Setup(p Page, form SetupForm) templ.Component { return admin.Setup(p, form) }

func OwnAccount(p Page, me auth.Principal, feedback Feedback) templ.Component {
	return admin.OwnAccount(p, me, feedback)
}
