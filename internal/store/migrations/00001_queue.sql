-- Amounts are in msat, and times in Unix milliseconds (0 for "not yet").

-- +goose Up
CREATE TABLE owner (
    only_row INTEGER PRIMARY KEY CHECK (only_row = 1),
    network  TEXT NOT NULL,
    node_id  TEXT NOT NULL
) STRICT;

CREATE TABLE payments (
    seq             INTEGER PRIMARY KEY AUTOINCREMENT,
    id              TEXT NOT NULL UNIQUE,
    hash            BLOB UNIQUE,
    payee           TEXT NOT NULL,
    destination     TEXT NOT NULL,
    description     TEXT NOT NULL,
    label           TEXT NOT NULL,
    idempotency_key TEXT NOT NULL,
    amount          INTEGER NOT NULL,
    max_fee         INTEGER NOT NULL,
    target_fee      INTEGER,
    quote           INTEGER,
    created         INTEGER NOT NULL,
    deadline        INTEGER NOT NULL,
    hurried         INTEGER NOT NULL,
    state           TEXT NOT NULL,
    reason_code     TEXT NOT NULL,
    reason          TEXT NOT NULL,
    attempts        INTEGER NOT NULL,
    fee_limit       INTEGER NOT NULL,
    acknowledged    INTEGER NOT NULL,
    fee             INTEGER NOT NULL,
    preimage        BLOB,
    finished        INTEGER NOT NULL
) STRICT;
CREATE INDEX payments_by_state ON payments (state, seq);

-- A payment can gain keys: each one that was ever answered with it.
CREATE TABLE idempotency_keys (
    key     TEXT PRIMARY KEY,
    payment TEXT NOT NULL REFERENCES payments (id)
) STRICT;

CREATE TABLE events (
    seq         INTEGER PRIMARY KEY,
    payment     TEXT NOT NULL REFERENCES payments (id),
    time        INTEGER NOT NULL,
    state       TEXT NOT NULL,
    reason_code TEXT NOT NULL,
    reason      TEXT NOT NULL
) STRICT;
CREATE INDEX events_by_payment ON events (payment, seq);
