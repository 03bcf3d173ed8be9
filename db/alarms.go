package db

import (
	"context"
	"database/sql"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
)

const alarmColumns = `id, group_id, kind, user_id, alias, name, private, lat, lon, source,
	raised_us, cleared_us, cleared_by, acknowledged_us, acknowledged_by`

var insertAlarms = newInsert(`INSERT INTO alarms (`+alarmColumns+`)`, 15, "")

// Alarms returns the stored alarms, oldest first.
func (s *Store) Alarms(ctx context.Context) ([]alarm.Alarm, error) {
	return allRows(ctx, s.read, scanAlarm, `SELECT `+alarmColumns+` FROM alarms ORDER BY id`)
}

func scanAlarm(rows *sql.Rows) (alarm.Alarm, error) {
	var (
		a                             alarm.Alarm
		lat, lon                      sql.NullFloat64
		raised, cleared, acknowledged sql.NullInt64
	)
	err := rows.Scan(&a.ID, &a.Group, &a.Kind, &a.Talker.UserID, &a.Talker.Alias, &a.Talker.Name, &a.Talker.Private, &lat, &lon, &a.Source,
		&raised, &cleared, &a.ClearedBy, &acknowledged, &a.AcknowledgedBy)
	a.Raised, a.Cleared, a.Acknowledged = optionalTime(raised), optionalTime(cleared), optionalTime(acknowledged)
	if lat.Valid {
		a.Talker.Location = &floor.Location{Lat: lat.Float64, Lon: lon.Float64}
	}
	return a, err
}

// SetAlarms replaces the stored alarms.
func (s *Store) SetAlarms(ctx context.Context, alarms []alarm.Alarm) error {
	return s.write(ctx, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `DELETE FROM alarms`); err != nil {
			return err
		}
		rows := inserter{tx: s.statements(tx), statement: &insertAlarms}
		for _, a := range alarms {
			var lat, lon any
			if at := a.Talker.Location; at != nil {
				lat, lon = at.Lat, at.Lon
			}
			err := rows.add(ctx, a.ID, a.Group, a.Kind, a.Talker.UserID, a.Talker.Alias, a.Talker.Name, a.Talker.Private, lat, lon, a.Source,
				a.Raised.UnixMicro(), optionalMicros(a.Cleared), a.ClearedBy, optionalMicros(a.Acknowledged), a.AcknowledgedBy)
			if err != nil {
				return err
			}
		}
		return rows.flush(ctx)
	})
}
