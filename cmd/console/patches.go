package main

import (
	"floorwatch/floorproxy"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/patch"
)

// patchedRoom shows the patches each picture too.
type patchedRoom struct {
	floorproxy.Room
	console *console
}

func (r patchedRoom) Publish(picture floor.Picture) {
	r.Room.Publish(picture)
	r.console.patches.Publish(picture)
}

// startPatches comes before any leg does.
func (c *console) startPatches() {
	c.patches = patch.New(patch.Options{
		Legs: c.legs, Listen: c.voice.Listen, Picture: c.hub.Picture,
		NewID: c.recorder.NewBurstID, Record: c.recorder.Record, Post: c.hub.Post,
	})
}
