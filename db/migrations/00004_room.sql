-- +goose Up
-- Only the alarms that are active or unacknowledged. The journal holds the story of each.
CREATE TABLE alarms (
    id              INTEGER PRIMARY KEY,
    group_id        TEXT    NOT NULL,
    kind            TEXT    NOT NULL,
    user_id         TEXT    NOT NULL,
    alias           TEXT    NOT NULL,
    name            TEXT    NOT NULL,
    private         INTEGER NOT NULL,
    lat             REAL,
    lon             REAL,
    source          TEXT    NOT NULL, -- how the user came to be named; empty if nobody is
    raised_us       INTEGER NOT NULL,
    cleared_us      INTEGER,
    cleared_by      TEXT    NOT NULL,
    acknowledged_us INTEGER,
    acknowledged_by TEXT    NOT NULL
) STRICT;

CREATE TABLE wall_layouts (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    name      TEXT    NOT NULL UNIQUE COLLATE NOCASE,
    group_ids TEXT    NOT NULL, -- a JSON array, in the order shown
    columns   INTEGER NOT NULL, -- 0 to suit the screen
    recent    INTEGER NOT NULL  -- whether it has the strip of recent talkers
) STRICT;

-- The tokens that belong to paired displays.
CREATE TABLE wall_displays (
    account INTEGER PRIMARY KEY REFERENCES accounts ON DELETE CASCADE,
    layout  INTEGER REFERENCES wall_layouts ON DELETE SET NULL
) STRICT;
