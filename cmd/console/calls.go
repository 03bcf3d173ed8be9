package main

import (
	"path/filepath"
	"slices"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/calls"
	"floorwatch/internal/room/voice"
)

func (c *console) openExchange(folder string) *calls.Exchange {
	return calls.Open(calls.Options{
		File: filepath.Join(folder, "callbacks.json"), NewID: c.recorder.NewBurstID, Record: c.recorder.Record,
		Post: c.hub.Post, Notice: c.hub.SetNotice, Log: c.env.log, Now: c.env.now,
	})
}

// privateSpeech is recorded unless none of the server's groups is.
func privateSpeech(groups []config.Group) voice.Group {
	return voice.Group{ID: floor.PrivateCalls, Record: slices.ContainsFunc(groups, func(g config.Group) bool { return g.Join.BySIP() && g.RecordAudio })}
}
