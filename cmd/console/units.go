package main

import (
	"path/filepath"

	"floorwatch/db"
	"floorwatch/hub"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/units"
)

// openUnits keeps them in the folder that no backup takes, so that no position outlives its retention there.
func (c *console) openUnits() *units.Registry {
	return units.Open(units.Options{
		File: filepath.Join(c.store.Dir(), db.LiveFolder, "units.json"), Retention: unitRetention(c.cfg),
		Directory: c.names, Record: c.recorder.Record, Log: c.env.log, Now: c.env.now,
	})
}

func unitRetention(cfg *config.Config) units.Retention {
	keep := units.Retention{Positions: cfg.KeepPositions, Units: cfg.Retention.Records}
	if keep.Units > 0 && (keep.Positions == 0 || keep.Positions > keep.Units) {
		keep.Positions = keep.Units
	}
	return keep
}

func unitGroups(groups []config.Group) []units.Group {
	list := make([]units.Group, len(groups))
	for i, group := range groups {
		list[i] = units.Group{ID: group.ID, BySIP: group.Join.BySIP()}
	}
	return list
}

// watchedRoom shows the units who talks. They are told first, so that the list is never behind a tile.
type watchedRoom struct {
	*hub.Hub
	units *units.Registry
}

func (r watchedRoom) Publish(picture floor.Picture) {
	for _, burst := range picture.Talkers {
		r.units.Heard(burst)
	}
	r.Hub.Publish(picture)
}

func (r watchedRoom) Ended(burst floor.Burst) {
	r.units.Heard(burst)
	r.Hub.Ended(burst)
}

func (c *console) distress(d floor.Distress) {
	c.units.Distress(d)
	c.alarms.Report(d)
}
