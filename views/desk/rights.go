package desk

import "floorwatch/internal/floor"

// DeskRights is what the desk may offer its user.
type DeskRights struct {
	Talk     bool
	MaxLevel floor.Level
	Listen   bool
}

func (r DeskRights) allows(level floor.Level) bool { return r.Talk && level <= r.MaxLevel }

// talkButtons are the ways of asking for the floor.
var talkButtons = []struct {
	level       floor.Level
	label, icon string
}{
	{floor.LevelNormal, "Talk", "mic"},
	{floor.LevelPriority, "Priority", "priority"},
	{floor.LevelEmergency, "Emergency", "emergency"},
}
