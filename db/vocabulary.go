package db

import (
	"crypto/ed25519"

	"floorwatch/internal/history"
)

// The record's vocabulary, which package history explains.
type (
	AlreadyImportedError = history.AlreadyImportedError
	Burst                = history.Burst
	DamageError          = history.DamageError
	Entry                = history.Entry
	Filter               = history.Filter
	Group                = history.Group
	Head                 = history.Head
	ImportRecord         = history.ImportRecord
	Incident             = history.Incident
	Item                 = history.Item
	Purpose              = history.Purpose
	Usage                = history.Usage
)

// The purposes, and what the store itself journals.
const (
	Live     = history.Live
	Training = history.Training

	EventGap              = history.EventGap
	EventClockStepped     = history.EventClockStepped
	EventRecordingResumed = history.EventRecordingResumed
	EventExported         = history.EventExported
	EventExportBrokenOff  = history.EventExportBrokenOff
	EventImported         = history.EventImported
	EventBackedUp         = history.EventBackedUp
	EventPruned           = history.EventPruned
	EventIncidentSaved    = history.EventIncidentSaved
	EventIncidentRemoved  = history.EventIncidentRemoved
)

// The errors of a search.
var (
	ErrNotFound  = history.ErrNotFound
	ErrBadCursor = history.ErrBadCursor
)

// GroupOrder returns a comparison, for one goroutine, that sorts groups as people do.
func GroupOrder() func(a, b Group) int { return history.GroupOrder() }

// Fingerprint names a public key in a form that people can compare.
func Fingerprint(key ed25519.PublicKey) string { return history.Fingerprint(key) }
