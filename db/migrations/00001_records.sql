-- Times are microseconds since 1970 in UTC. "place" is the time by which a row sorts: its own time,
-- except after the wall clock has stepped back, when it keeps later rows later.

-- +goose Up
PRAGMA application_id = 1179408212; -- "FLWT"
PRAGMA user_version = 1;

CREATE TABLE state (
    id             INTEGER PRIMARY KEY CHECK (id = 1),
    purpose        TEXT    NOT NULL DEFAULT '', -- "training" or "live", once a server has run
    head_seq       INTEGER NOT NULL DEFAULT 0,
    head_hash      BLOB    NOT NULL DEFAULT x'',
    head_key       BLOB    NOT NULL DEFAULT x'',
    head_signature BLOB    NOT NULL DEFAULT x'',
    began_us       INTEGER,                     -- when a server first recorded
    pruned_us      INTEGER,                     -- the time before which retention has removed records
    alive_us       INTEGER,                     -- the last moment known to be recorded
    stopped        INTEGER NOT NULL DEFAULT 0,  -- the recorder was closed in good order
    batch          INTEGER NOT NULL DEFAULT 0,  -- the recorder's last commit
    next_burst     INTEGER NOT NULL DEFAULT 1,
    audio_bytes    INTEGER NOT NULL DEFAULT 0,
    skew_us        INTEGER NOT NULL DEFAULT 0   -- the most that any place is ahead of its time
) STRICT;
INSERT INTO state (id) VALUES (1);

-- One row for each combination of what history can be filtered by. Any filter becomes a set of
-- facets, found in this small table, and so needs only one index on each large one.
CREATE TABLE facets (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    kind       TEXT    NOT NULL, -- "burst", or the kind of event
    group_id   TEXT    NOT NULL,
    user_id    TEXT    NOT NULL,
    alias      TEXT    NOT NULL,
    name       TEXT    NOT NULL,
    dispatcher TEXT    NOT NULL,
    private    INTEGER NOT NULL,
    indicators INTEGER NOT NULL,
    end_reason TEXT    NOT NULL,
    imported   INTEGER NOT NULL,
    user_key   TEXT    NOT NULL, -- the keys are the texts without case or accents
    alias_key  TEXT    NOT NULL,
    name_key   TEXT    NOT NULL,
    UNIQUE (kind, group_id, user_id, alias, name, dispatcher, private, indicators, end_reason, imported)
) STRICT;
CREATE INDEX event_facets ON facets (id) WHERE kind <> 'burst';

CREATE TABLE journal (
    seq         INTEGER PRIMARY KEY,
    at_us       INTEGER NOT NULL,
    place       INTEGER NOT NULL,
    kind        TEXT    NOT NULL,
    group_id    TEXT    NOT NULL,
    actor       TEXT    NOT NULL,
    detail      TEXT    NOT NULL,
    burst       INTEGER NOT NULL,
    span_us     INTEGER NOT NULL, -- a grant's access time, or a gap's length
    data        BLOB,             -- a datagram, a public key, or the digest of a burst or recording
    source      TEXT    NOT NULL,
    destination TEXT    NOT NULL,
    imported    INTEGER NOT NULL,
    facet       INTEGER,          -- set on the events that people read
    hash        BLOB    NOT NULL
) STRICT;
CREATE INDEX journal_by_time ON journal (place, group_id);
CREATE INDEX events_by_time ON journal (place, seq, facet) WHERE facet IS NOT NULL;
CREATE INDEX events_by_facet ON journal (facet, place) WHERE facet IS NOT NULL;
CREATE INDEX gaps_by_end ON journal (at_us + span_us) WHERE kind = 'gap';
CREATE INDEX seals_by_burst ON journal (burst) WHERE kind IN ('burst', 'audio', 'audio_pruned');

-- Each run of entries that retention removed leaves the hashes on either side of it, signed.
CREATE TABLE pruned (
    first_seq   INTEGER PRIMARY KEY,
    last_seq    INTEGER NOT NULL UNIQUE,
    hash_before BLOB    NOT NULL,
    last_hash   BLOB    NOT NULL,
    key         BLOB    NOT NULL,
    signature   BLOB    NOT NULL
) STRICT;

CREATE TABLE bursts (
    id              INTEGER PRIMARY KEY,
    facet           INTEGER NOT NULL,
    place           INTEGER NOT NULL,
    start_us        INTEGER NOT NULL,
    end_us          INTEGER,
    duration_us     INTEGER NOT NULL,
    ssrc            INTEGER,
    lat             REAL,
    lon             REAL,
    first_speech_us INTEGER,
    last_speech_us  INTEGER
) STRICT;
CREATE INDEX bursts_by_time ON bursts (place, id, facet);
CREATE INDEX bursts_by_facet ON bursts (facet, place);
CREATE INDEX open_bursts ON bursts (place) WHERE end_us IS NULL;
CREATE INDEX long_bursts ON bursts (end_us, place) WHERE end_us - start_us > 300000000;

CREATE TABLE audio (
    burst    INTEGER PRIMARY KEY,
    start_us INTEGER NOT NULL,
    file     TEXT    NOT NULL, -- from the data folder
    size     INTEGER NOT NULL,
    hash     BLOB    NOT NULL
) STRICT;
CREATE INDEX audio_by_time ON audio (start_us, burst, size);
-- +goose StatementBegin
CREATE TRIGGER audio_added AFTER INSERT ON audio BEGIN UPDATE state SET audio_bytes = audio_bytes + new.size; END;
CREATE TRIGGER audio_removed AFTER DELETE ON audio BEGIN UPDATE state SET audio_bytes = audio_bytes - old.size; END;
-- +goose StatementEnd

-- Files that retention has given up and that may still be on disk.
CREATE TABLE discarded_files (file TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;

-- Gaps that have not ended. One that has is a journal entry.
CREATE TABLE links_down (
    group_id TEXT PRIMARY KEY,
    since_us INTEGER NOT NULL,
    place    INTEGER NOT NULL,
    reason   TEXT    NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE imports (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    hash     BLOB    NOT NULL UNIQUE,
    file     TEXT    NOT NULL,
    actor    TEXT    NOT NULL,
    at_us    INTEGER NOT NULL,
    stored   INTEGER NOT NULL DEFAULT 0, -- records so far, so that a broken-off import can go on
    finished INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE groups (
    id     TEXT PRIMARY KEY,
    name   TEXT NOT NULL,
    import INTEGER REFERENCES imports ON DELETE CASCADE
) STRICT, WITHOUT ROWID;

CREATE TABLE incidents (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    name       TEXT    NOT NULL,
    notes      TEXT    NOT NULL,
    from_us    INTEGER NOT NULL,
    to_us      INTEGER NOT NULL,
    group_ids  TEXT    NOT NULL, -- a JSON array; empty for every group
    created_by TEXT    NOT NULL,
    created_us INTEGER NOT NULL
) STRICT;
