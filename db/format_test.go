package db

import (
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"testing"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

// testdata/format-1 is a data folder as the first release wrote it, less its private key. It is never
// changed or made again: every later version must open it whole. A new format gets a folder beside it.
func TestFormatOneOpensWhole(t *testing.T) {
	r := newRecording(t)
	const schema = `SELECT sql FROM sqlite_schema WHERE sql IS NOT NULL ORDER BY name`
	fresh, err := allRows(t.Context(), r.read, scanValue[string], schema)
	r.ok(err)
	r.stop()
	dir := t.TempDir()
	r.ok(os.CopyFS(dir, os.DirFS("testdata/format-1")))

	// A backup is verified before anything has migrated it.
	r.Store, err = Open(t.Context(), dir, Options{ReadOnly: true})
	r.ok(err)
	found := r.intact()
	wantList(t, []string{fmt.Sprint(found.Entries, found.Pruned, found.Bursts, found.Recordings), hex.EncodeToString(found.Head.Hash), Fingerprint(found.Keys[0].Key)},
		"28 5 4 2", "a40d78216701935ff610a540120c6140ad428672a76c35752fb013bc3a750e31", "c5ceaf22638132a38d2dec7dde15a75e")
	r.ok(r.Close())

	r.clock.Add((41 * oneDay).Microseconds())
	r.start(dir)
	upgraded, err := allRows(t.Context(), r.read, scanValue[string], schema)
	r.ok(err)
	wantList(t, upgraded, fresh...)

	var bursts []string
	for _, b := range r.bursts(Filter{}) {
		bursts = append(bursts, fmt.Sprintln(b.Group, b.UserID, b.Duration, b.EndReason, b.Indicators.Names(), b.Private, b.Recorded, b.Imported))
	}
	wantList(t, bursts,
		"import~1-1 sip:imported@example.org 2s timeout [] false false true\n",
		"fire-1 sip:fire-2107@example.org 1.5s released [emergency] false true false\n",
		"rail-1  1.5s released [] true false false\n",
		"fire-1 sip:control@example.org 1.5s released [] false true false\n")
	wantList(t, r.users(Filter{Name: "equipe"}), "sip:fire-2107@example.org")
	file, err := r.OpenAudio(t.Context(), 2)
	r.ok(err)
	defer file.Close()
	if sound, _ := io.ReadAll(file); len(sound) != 192 {
		t.Errorf("the recording has %d bytes", len(sound))
	}

	incident, err := r.Incident(t.Context(), 1)
	r.ok(err)
	account, _, err := r.Account(t.Context(), "north")
	r.ok(err)
	token, err := r.PrincipalNamed(t.Context(), auth.Token, "logger")
	r.ok(err)
	preference, err := r.Preference(t.Context(), account.ID, "desk")
	r.ok(err)
	names, err := r.SearchDirectory(t.Context(), "engine-7")
	r.ok(err)
	layouts, err := r.WallLayouts(t.Context())
	r.ok(err)
	alarms, err := r.Alarms(t.Context())
	r.ok(err)
	wantList(t, []string{incident.Name, account.Rights(), token.Rights(), string(preference), names[0].Name, layouts[0].Name, string(alarms[0].Kind)},
		"Warehouse fire", "role dispatcher, up to priority, only fire-1", "role reviewer", `{"tabs":[]}`, "Équipe 7", "Fire", string(floor.AlarmEmergency))

	r.speak("fire-1", "sip:today@example.org")
	if pruned := r.prune(Retention{Records: 10 * oneDay}); pruned.Bursts != 1 {
		t.Errorf("retention removed %+v, want the one old burst that no incident holds", pruned)
	}
}
