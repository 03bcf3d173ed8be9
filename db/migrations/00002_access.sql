-- +goose Up
-- Users and tokens share a table, and so one set of names: history records only the name.
CREATE TABLE accounts (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    kind          TEXT    NOT NULL, -- "user" or "token"
    name          TEXT    NOT NULL UNIQUE COLLATE NOCASE,
    role          TEXT    NOT NULL,
    max_level     TEXT    NOT NULL,
    group_ids     TEXT    NOT NULL, -- a JSON array; empty for every group
    mcptt_id      TEXT    NOT NULL,
    alias         TEXT    NOT NULL,
    password_hash TEXT    NOT NULL, -- empty for tokens and training's one-click roles
    created_us    INTEGER NOT NULL
) STRICT;

-- A user's sessions, or a token's one secret.
CREATE TABLE credentials (
    digest     BLOB    PRIMARY KEY,
    account    INTEGER NOT NULL REFERENCES accounts ON DELETE CASCADE,
    expires_us INTEGER
) STRICT, WITHOUT ROWID;
CREATE INDEX credentials_by_account ON credentials (account);

CREATE TABLE preferences (
    account INTEGER NOT NULL REFERENCES accounts ON DELETE CASCADE,
    key     TEXT    NOT NULL,
    value   TEXT    NOT NULL, -- JSON
    PRIMARY KEY (account, key)
) STRICT;

CREATE TABLE directory (
    key     TEXT PRIMARY KEY, -- the id in the form in which ids are compared
    id      TEXT NOT NULL,
    name    TEXT NOT NULL,
    details TEXT NOT NULL     -- a JSON object: the further columns, by heading
) STRICT, WITHOUT ROWID;

CREATE TABLE directory_columns (
    position INTEGER PRIMARY KEY,
    heading  TEXT NOT NULL UNIQUE
) STRICT;

-- A server polls these counters to learn what other processes have changed.
CREATE TABLE revisions (
    id        INTEGER PRIMARY KEY CHECK (id = 1),
    access    INTEGER NOT NULL DEFAULT 0,
    directory INTEGER NOT NULL DEFAULT 0
) STRICT;
INSERT INTO revisions (id) VALUES (1);
