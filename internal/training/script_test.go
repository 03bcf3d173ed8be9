package training

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// rehearse plays a group without sockets for some simulated minutes, with its trouble cued from the start,
// and returns what a listening radio was told.
func rehearse(t *testing.T, id string, seed uint64) (told []string) {
	synctest.Test(t, func(t *testing.T) {
		g := scenario[slices.IndexFunc(scenario, func(g group) bool { return g.id == id })]
		call := groupcall.New(g.rules, audio.Format{Codec: audio.PCMU}, seed)
		defer call.Close()
		s, listener := newScript(g, call, seed), call.AddRadio(groupcall.Station{UserID: "listener"})
		for _, post := range g.crew {
			s.radios = append(s.radios, call.AddRadio(post.station()))
		}
		if g.trouble.clip != "" {
			s.cue <- struct{}{}
		}
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		defer cancel()
		if err := s.play(ctx); err != nil {
			t.Fatal(err)
		}
		for _, m := range listener.Received(mcpt.Taken) {
			told = append(told, fmt.Sprintf("%04x %s %d %x", uint16(mcpt.Value[mcpt.Indicator](m)),
				mcpt.Value[mcpt.FunctionalAlias](m), len(mcpt.Value[mcpt.GrantedUsers](m)), mcpt.Value[mcpt.Location](m).Value))
		}
	})
	return told
}

func TestScriptsShowEveryKindOfCall(t *testing.T) {
	for id, wanted := range map[string][]string{
		"fire-1":          {"8400 sip:ladder-3@", "1400 sip:engine-7@"},
		"fireground":      {"8480 sip:search-team-2@training.example 2"},
		"ambulance-north": {"8400  0"},
		"rail-main":       {"8600 sip:signaller-north@", "4400 sip:signaller-north@", "0c00 sip:driver-2c16@"},
		"major-incident":  {"8500 sip:ambulance-commander@"},
	} {
		told := rehearse(t, id, 1)
		for _, start := range wanted {
			if !slices.ContainsFunc(told, func(line string) bool { return strings.HasPrefix(line, start) }) {
				t.Errorf("%s never announced %q:\n%s", id, start, strings.Join(told, "\n"))
			}
		}
		if last := told[len(told)-1]; strings.HasPrefix(last, "14") || strings.HasPrefix(last, "0c") {
			t.Errorf("%s never stood down", id)
		}
	}
}

func TestSeedFixesWhatHappens(t *testing.T) {
	first := rehearse(t, "fire-1", 1)
	if !slices.Equal(first, rehearse(t, "fire-1", 1)) || slices.Equal(first, rehearse(t, "fire-1", 2)) {
		t.Error("one seed must give one exercise, and another seed another")
	}
}

func TestGroupsComeOnTheAirOneAfterAnother(t *testing.T) {
	var before time.Duration
	for i, g := range scenario {
		synctest.Test(t, func(t *testing.T) {
			call := groupcall.New(g.rules, audio.Format{Codec: audio.PCMU}, 1)
			defer call.Close()
			s, began := newScript(g, call, 1), time.Now()
			for _, post := range g.crew {
				s.radios = append(s.radios, call.AddRadio(post.station()))
			}
			go func() { _ = s.play(t.Context()) }()
			for !call.Busy() {
				time.Sleep(glance)
			}
			first := time.Since(began)
			if i == 0 && first > 1500*time.Millisecond || i > 0 && first < before+2*time.Second || first > 25*time.Second {
				t.Errorf("%s begins after %v, and the group before it after %v", g.id, first, before)
			}
			before = first
		})
	}
}
