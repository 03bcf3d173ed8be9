package desk

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

func unitRow(user string) string {
	return fmt.Sprintf(`#unit-list .unit[data-key="sip:%s@example.org"] `, user)
}
func mapLabel(user string) string {
	return fmt.Sprintf(`.map-label[data-mark="sip:%s@example.org"]`, user)
}

const vendorFiles = `performance.getEntriesByType("resource").filter((entry) => entry.name.includes("/vendor/")).length`

func TestAUnitIsFoundLocatedAndFollowedToItsHistory(t *testing.T) {
	t.Parallel()
	front, rail := rig.NewFront(t, netip.AddrPort{}), rig.NewPeer(t, "rail")
	fire := front.Group("fire", "prearranged", arbiter.Rules{})
	engine := groupcall.Station{UserID: "sip:engine@example.org"}
	fire.Control.Affiliate(engine, groupcall.Station{UserID: "sip:ladder@example.org"})
	front.AnswerLocationRequests(func(string) mcpt.Location { return mcpt.At(53.95, -1.07) })
	console := rig.Serve(t, `map_url = "https://maps.example.org/?at={lat},{lon}"`, front.Config(), fire.Config, rail.Config(), rig.PatientTimers)
	desk := newDesk(browser.Start(t), console, "north")
	desk.Eval(`addEventListener("securitypolicyviolation", (event) => { window.violated = event.violatedDirective; })`)

	desk.Click(`[data-side-tab="units"]`)
	desk.WaitText(unitRow("ladder"), "Affiliated to fire")
	desk.WaitText("#unit-list", "Affiliation unknown for rail: joined without call control")
	desk.Fill("#unit-search", "ENG")
	desk.WaitGone(unitRow("ladder"))
	desk.WaitText(unitRow("engine"), "Position unknown")
	desk.Click(unitRow("engine") + "[data-locate]")
	desk.WaitText(unitRow("engine"), "s ago from a report")
	desk.WaitFor(unitRow("engine") + `a[href^="https://maps.example.org/?at=53.9"]`)
	rig.Equal(t, "the map's files loaded before it was opened", browser.Value[int](desk, vendorFiles), 0)

	desk.Click(unitRow("engine") + "[data-map-unit]")
	desk.WaitText(mapLabel("engine")+`[aria-pressed="true"]`, "s ago · from report")
	desk.WaitFor(`.map[data-ground="outline"] .leaflet-control-scale-line`)
	rail.Taken("sip:driver@example.org", "sip:<img src=x>@example.org", mcpt.At(53.951, -1.07))
	desk.WaitText(mapLabel("driver")+"[data-talking]", "<img src=x>")
	rail.Idle()
	desk.WaitFor(mapLabel("driver") + ":not([data-talking])")
	desk.Click(mapLabel("driver"))
	desk.WaitText("#map-card", "while talking")
	rig.Equal(t, "images made of an alias", desk.Count("#map-view img"), 0)
	desk.Click(`#map-card a[href*="history"]`)
	desk.WaitText("#desk-page", "<img src=x>")

	desk.Click(`[data-side-tab="recent"]`)
	fire.Control.Alert(t.Context(), true, groupcall.Station{UserID: "sip:ladder@example.org"}, mcpt.At(-33.86, 151.2))
	desk.Click(".alarm [data-map-alarm]")
	desk.WaitText(mapLabel("ladder")+`[data-urgency="emergency"][aria-pressed="true"]`, "s ago · from alert")
	rig.Equal(t, "what the content security policy stopped", browser.Value[string](desk, `window.violated ?? ""`), "")
}

// seaEverywhere is a PMTiles file of one tile, written from the format's specification and that of vector tiles.
func seaEverywhere() []byte {
	field := func(tag byte, value ...byte) []byte { return append([]byte{tag, byte(len(value))}, value...) }
	square := field(0x22, 9, 0, 0, 26, 0x80, 0x40, 0, 0, 0x80, 0x40, 0xff, 0x3f, 0, 15)
	layer := slices.Concat([]byte{0x78, 2}, field(0x0a, []byte("water")...), field(0x12, append([]byte{0x18, 3}, square...)...), []byte{0x28, 0x80, 0x20})
	tile := field(0x1a, layer...)
	root, file := []byte{1, 0, 1, byte(len(tile)), 1}, []byte("PMTiles\x03")
	for _, number := range []int{127, 5, 132, 2, 134, 0, 134, len(tile), 1, 1, 1} {
		file = binary.LittleEndian.AppendUint64(file, uint64(number))
	}
	file = append(file, 1, 1, 1, 1, 0, 1) // clustered, twice uncompressed, vector tiles, zoom 0 to 1
	for _, degrees := range []int32{-180, -85, 180, 85} {
		file = binary.LittleEndian.AppendUint32(file, uint32(degrees*1e7))
	}
	return slices.Concat(file, make([]byte, 9), root, []byte("{}"), tile)
}

func TestAWallShowsItsGroupsOnTheOperatorsMap(t *testing.T) {
	t.Parallel()
	fire, rail := rig.NewPeer(t, "fire"), rig.NewPeer(t, "rail")
	file := rig.WriteFile(t, t.TempDir(), "area.pmtiles", string(seaEverywhere()))
	console := rig.Serve(t, fmt.Sprintf("map_file = %q", file), fire.Config(), rail.Config(), rig.PatientTimers)
	page := browser.Start(t).Open(console, "chief", "admin")
	page.Eval(`fetch("/admin/walls/layouts", {method: "POST", body: new URLSearchParams({name: "Fire", group: "fire", map: "on"})}).then(() => {})`)
	page.Go(console.URL + "/wall?layout=1")
	page.WaitText(".map-note", "No positions yet")
	// The light grey of the sea, in the dark theme, where a tile without data is all but black.
	page.WaitUntil(`[...document.querySelectorAll('[data-ground="own"] canvas.leaflet-tile')].some((tile) => tile.getContext("2d").getImageData(99, 99, 1, 1).data[0] === 0x33)`)

	rail.Taken("sip:driver@example.org", "", mcpt.At(53.951, -1.07))
	console.Token("api", "reviewer").AwaitTalkers("rail", "sip:driver@example.org")
	fire.Taken("sip:engine@example.org", "", mcpt.At(53.95, -1.07))
	page.WaitFor(mapLabel("engine") + "[data-talking]")
	rig.Equal(t, "labels", page.Count(".map-label"), 1)

	rig.WriteFile(t, filepath.Dir(file), "area.pmtiles", "not a map")
	page.Go(console.URL + "/wall?map")
	page.WaitText(`[data-ground="outline"] .map-note`, "The map file cannot be used")
	page.WaitFor(mapLabel("driver"))
}

func TestTrainingHasUnitsThatAnswer(t *testing.T) {
	t.Parallel()
	console := rig.Training(t)
	desk := browser.Start(t).NewPage()
	desk.SignInAs(console.URL, "dispatcher")
	desk.Click(`[data-side-tab="units"]`)
	const listener = `.unit[data-key="sip:fire-2215@training.example"] `
	desk.WaitText(listener, "Affiliated to Fire 2")
	desk.Click(".units-head [data-locate]")
	desk.WaitText(listener, "from a report")
	desk.WaitText(`.unit[data-key="sip:fire-2290@training.example"]`, "Position unknown")
	desk.Click(`[data-side-tab="map"]`)
	desk.WaitFor(`.map-label[data-talking]`)
}
