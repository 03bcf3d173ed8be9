package web

import (
	"net/http"

	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/directory"
	"floorwatch/static"
	"floorwatch/web/history"
)

const (
	maxBody    = 64 << 10
	maxCapture = history.MaxCapture
	maxNames   = directory.MaxFileBytes
	// The preview's form carries the file of names back.
	maxNamesInBase64 = maxNames * 3 / 2
	// Further exports wait their turn, which leaves searches some of the database's connections.
	maxExports = 4
)

// route is one address. Where its path has a {group}, the principal's group limits are enforced too.
type route struct {
	method, path string
	least        auth.Role
	maxBytes     int64
	handler      http.HandlerFunc
}

// routes is every address that the console answers.
func (s *Server) routes() []route {
	desk, wall, history, admin := s.desk, s.wall, s.history, s.admin
	accounts, tokens := admin.Accounts(), admin.Tokens()
	table := []route{
		{"GET", "/static/*", auth.Anyone, maxBody, static.Handler().ServeHTTP},
		{"GET", "/healthz", auth.Anyone, maxBody, admin.Health},
		{"GET", "/metrics", auth.Wall, maxBody, admin.ServeMetrics},

		{"GET", "/", auth.Wall, maxBody, desk.DeskPage},
		{"GET", "/live", auth.Wall, maxBody, desk.PageSocket},
		{"GET", "/groups/{group}/details", auth.Wall, maxBody, desk.GroupDetails},
		{"GET", "/status", auth.Reviewer, maxBody, desk.StatusPage},
		{"GET", "/status/groups", auth.Reviewer, maxBody, desk.StatusGroups},
		{"GET", "/api/v1/status", auth.Reviewer, maxBody, desk.ListStatus},
		{"GET", "/api/v1/stream", auth.Wall, maxBody, desk.StreamGroups},
		{"GET", "/api/v1/groups", auth.Wall, maxBody, desk.ListGroups},
		{"GET", "/api/v1/groups/{group}/participants", auth.Wall, maxBody, desk.ListParticipants},
		{"POST", "/api/v1/groups/{group}/floor", auth.Dispatcher, maxBody, desk.RequestFloor},
		{"DELETE", "/api/v1/groups/{group}/floor", auth.Dispatcher, maxBody, desk.ReleaseFloor},
		{"POST", "/api/v1/groups/{group}/floor/position", auth.Dispatcher, maxBody, desk.AskPosition},
		{"POST", "/api/v1/groups/{group}/cut-off", auth.Dispatcher, maxBody, desk.CutOff},
		{"POST", "/api/v1/groups/{group}/queue/cancel", auth.Dispatcher, maxBody, desk.CancelQueued},
		{"POST", "/api/v1/groups/{group}/emergency/cancel", auth.Dispatcher, maxBody, desk.CancelEmergency},
		{"GET", "/api/v1/alarms", auth.Wall, maxBody, desk.ListAlarms},
		{"POST", "/api/v1/alarms/{id}/ack", auth.Dispatcher, maxBody, desk.AcknowledgeAlarm},
		{"POST", "/api/v1/alarms/{id}/clear", auth.Dispatcher, maxBody, desk.ClearAlarm},
		{"GET", "/api/v1/units", auth.Reviewer, maxBody, desk.ListUnits},
		{"POST", "/api/v1/units/locate", auth.Dispatcher, maxBody, desk.LocateUnits},
		{"GET", "/units/rows", auth.Reviewer, maxBody, desk.UnitRows},
		{"GET", "/map/marks", auth.Wall, maxBody, desk.MapMarks},
		{"GET", "/map/tiles.pmtiles", auth.Wall, maxBody, desk.MapTiles},
		{"GET", "/calls/panel", auth.Dispatcher, maxBody, desk.CallsPanel},
		{"GET", "/api/v1/calls", auth.Dispatcher, maxBody, desk.ListCalls},
		{"POST", "/api/v1/calls", auth.Dispatcher, maxBody, desk.PlaceCall},
		{"POST", "/api/v1/calls/{id}/answer", auth.Dispatcher, maxBody, desk.AnswerCall},
		{"DELETE", "/api/v1/calls/{id}", auth.Dispatcher, maxBody, desk.EndCall},
		{"POST", "/api/v1/calls/{id}/floor", auth.Dispatcher, maxBody, desk.RequestCallFloor},
		{"DELETE", "/api/v1/calls/{id}/floor", auth.Dispatcher, maxBody, desk.ReleaseCallFloor},
		{"GET", "/api/v1/callbacks", auth.Dispatcher, maxBody, desk.ListCallbacks},
		{"DELETE", "/api/v1/callbacks/{id}", auth.Dispatcher, maxBody, desk.DropCallback},
		{"POST", "/api/v1/alarms/{id}/cancel", auth.Dispatcher, maxBody, desk.CancelAlarm},
		{"GET", "/api/v1/patches", auth.Dispatcher, maxBody, desk.ListPatches},
		{"POST", "/api/v1/patches", auth.Dispatcher, maxBody, desk.MakePatch},
		{"DELETE", "/api/v1/patches/{id}", auth.Dispatcher, maxBody, desk.EndPatch},
		{"GET", "/api/v1/audio", auth.Reviewer, maxBody, desk.AudioSocket},
		{"GET", "/api/v1/audio/recall", auth.Reviewer, maxBody, desk.RecallBurst},
		{"GET", "/api/v1/preferences/{key}", auth.Wall, maxBody, desk.GetPreference},
		{"PUT", "/api/v1/preferences/{key}", auth.Wall, maxBody, desk.PutPreference},

		{"GET", "/wall", auth.Wall, maxBody, wall.WallPage},
		{"GET", "/wall/edition", auth.Wall, maxBody, wall.Edition},
		{"GET", "/wall/worker.js", auth.Anyone, maxBody, wall.Worker},
		{"GET", "/wall/pair", auth.Anyone, maxBody, wall.PairingPage},
		{"POST", "/wall/pair", auth.Anyone, maxBody, wall.PollPairing},
		{"GET", "/admin/walls", auth.Admin, maxBody, wall.WallsPage},
		{"POST", "/admin/walls/displays", auth.Admin, maxBody, wall.Approve},
		{"POST", "/admin/walls/displays/{id}", auth.Admin, maxBody, wall.AssignLayout},
		{"POST", "/admin/walls/displays/{id}/remove", auth.Admin, maxBody, wall.RevokeDisplay},
		{"GET", "/admin/walls/layouts/new", auth.Admin, maxBody, wall.NewLayoutPage},
		{"POST", "/admin/walls/layouts", auth.Admin, maxBody, wall.AddLayout},
		{"GET", "/admin/walls/layouts/{id}", auth.Admin, maxBody, wall.WithLayout(wall.LayoutPage)},
		{"POST", "/admin/walls/layouts/{id}", auth.Admin, maxBody, wall.WithLayout(wall.SaveLayout)},
		{"POST", "/admin/walls/layouts/{id}/remove", auth.Admin, maxBody, wall.WithLayout(wall.RemoveLayout)},

		{"GET", "/history", auth.Reviewer, maxBody, s.search(history.HistoryPage)},
		{"GET", "/history/overview", auth.Reviewer, maxBody, s.search(history.HistoryOverview)},
		{"GET", "/history/replay", auth.Reviewer, maxBody, s.search(history.HistoryReplay)},
		{"GET", "/history/bursts/{id}", auth.Reviewer, maxBody, history.BurstDetail},
		{"GET", "/history/incidents", auth.Reviewer, maxBody, history.IncidentsPage},
		{"POST", "/history/incidents", auth.Reviewer, maxBody, history.AddIncident},
		{"POST", "/history/incidents/{id}", auth.Reviewer, maxBody, history.DescribeIncident},
		{"POST", "/history/incidents/{id}/remove", auth.Reviewer, maxBody, history.RemoveIncident},
		{"GET", "/history/import", auth.Reviewer, maxBody, history.ImportPage},
		{"GET", "/api/v1/bursts", auth.Reviewer, maxBody, s.search(history.ListBursts)},
		{"GET", "/api/v1/bursts/{id}/audio", auth.Reviewer, maxBody, history.BurstWAV},
		{"GET", "/api/v1/bursts/{id}/recording", auth.Reviewer, maxBody, history.BurstRecording},
		{"GET", "/api/v1/export", auth.Reviewer, maxBody, s.inTurn(maxExports, s.longWork(history.Export))},
		{"POST", "/api/v1/imports", auth.Reviewer, maxCapture, s.longWork(history.ImportCapture)},

		{"GET", "/signin", auth.Anyone, maxBody, admin.SignInPage},
		{"POST", "/signin", auth.Anyone, maxBody, admin.SignIn},
		{"POST", "/signout", auth.Anyone, maxBody, admin.SignOut},
		{"GET", "/setup", auth.Anyone, maxBody, admin.SetupPage},
		{"POST", "/setup", auth.Anyone, maxBody, admin.SetUp},
		{"GET", "/account", auth.Reviewer, maxBody, admin.AccountPage},
		{"POST", "/account/password", auth.Reviewer, maxBody, admin.ChangeOwnPassword},
		{"GET", "/admin", auth.Admin, maxBody, admin.Home},
		{"GET", "/admin/accounts", auth.Admin, maxBody, accounts.List},
		{"GET", "/admin/accounts/new", auth.Admin, maxBody, accounts.BlankForm},
		{"POST", "/admin/accounts", auth.Admin, maxBody, accounts.Add},
		{"GET", "/admin/accounts/{id}", auth.Admin, maxBody, accounts.FilledForm},
		{"POST", "/admin/accounts/{id}", auth.Admin, maxBody, accounts.SetRights},
		{"POST", "/admin/accounts/{id}/remove", auth.Admin, maxBody, accounts.Remove},
		{"POST", "/admin/accounts/{id}/password", auth.Admin, maxBody, accounts.SetPassword},
		{"GET", "/admin/tokens", auth.Admin, maxBody, tokens.List},
		{"GET", "/admin/tokens/new", auth.Admin, maxBody, tokens.BlankForm},
		{"POST", "/admin/tokens", auth.Admin, maxBody, tokens.Add},
		{"GET", "/admin/tokens/{id}", auth.Admin, maxBody, tokens.FilledForm},
		{"POST", "/admin/tokens/{id}", auth.Admin, maxBody, tokens.SetRights},
		{"POST", "/admin/tokens/{id}/remove", auth.Admin, maxBody, tokens.Remove},
		{"GET", "/admin/audit", auth.Admin, maxBody, admin.AuditPage},
		{"GET", "/admin/directory", auth.Admin, maxBody, admin.DirectoryPage},
		{"POST", "/admin/directory", auth.Admin, maxBody, admin.SetName},
		{"POST", "/admin/directory/remove", auth.Admin, maxBody, admin.RemoveName},
		{"GET", "/admin/directory/import", auth.Admin, maxBody, admin.NamesImportPage},
		{"POST", "/admin/directory/import", auth.Admin, maxNames + maxBody, admin.PreviewNames},
		{"POST", "/admin/directory/apply", auth.Admin, maxNamesInBase64, admin.ApplyNames},
		{"GET", "/api/v1/directory", auth.Admin, maxBody, admin.ExportNames},
		{"POST", "/api/v1/directory", auth.Admin, maxNames, admin.ImportNames},
	}
	if s.Training {
		table = append(table, route{"POST", "/signin/training", auth.Anyone, maxBody, admin.SignInAsTrainee})
	}
	return table
}
