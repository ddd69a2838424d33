-- +goose Up
-- The first price that was seen to work, and when.
ALTER TABLE payments ADD COLUMN on_offer INTEGER;
ALTER TABLE payments ADD COLUMN on_offer_at INTEGER NOT NULL DEFAULT 0;

-- What is believed of other nodes' channels. A record is JSON.
CREATE TABLE beliefs (
    key    TEXT PRIMARY KEY,
    record BLOB NOT NULL
) STRICT, WITHOUT ROWID;

-- Each row is one HTLC. `hops` is a JSON list.
CREATE TABLE htlcs (
    seq     INTEGER PRIMARY KEY AUTOINCREMENT,
    payment TEXT NOT NULL REFERENCES payments (id),
    time    INTEGER NOT NULL,
    probe   INTEGER NOT NULL,
    fee     INTEGER NOT NULL,
    answer  TEXT NOT NULL,
    crossed INTEGER NOT NULL,
    hops    TEXT NOT NULL
) STRICT;
CREATE INDEX htlcs_by_payment ON htlcs (payment, seq);

-- The probes that lnd may still have a record of.
CREATE TABLE probes (
    hash BLOB PRIMARY KEY
) STRICT;
