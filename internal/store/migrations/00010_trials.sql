-- +goose Up
-- What a payment would have cost on arrival: by lnd, and by our own search.
ALTER TABLE payments ADD COLUMN lnd_fee INTEGER;
ALTER TABLE payments ADD COLUMN lnd_checked INTEGER NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN at_once INTEGER;
ALTER TABLE payments ADD COLUMN one_route INTEGER;
ALTER TABLE payments ADD COLUMN waited INTEGER NOT NULL DEFAULT 0;

CREATE TABLE trials (
    seq         INTEGER PRIMARY KEY,
    id          TEXT NOT NULL UNIQUE,
    kind        TEXT NOT NULL,
    payee       TEXT NOT NULL,
    target      TEXT NOT NULL,
    destination TEXT NOT NULL,
    sources     TEXT NOT NULL,
    to_channel  INTEGER NOT NULL,
    amount      INTEGER NOT NULL,
    max_fee     INTEGER NOT NULL,
    within      INTEGER NOT NULL,
    paid_fee    INTEGER,
    paid_at     INTEGER NOT NULL,
    created     INTEGER NOT NULL,
    started     INTEGER NOT NULL,
    finished    INTEGER NOT NULL,
    state       TEXT NOT NULL,
    reason      TEXT NOT NULL,
    lnd_fee     INTEGER,
    lnd_checked INTEGER NOT NULL,
    lnd_note    TEXT NOT NULL,
    at_once     INTEGER,
    waited      INTEGER NOT NULL,
    fee         INTEGER,
    parts       INTEGER NOT NULL,
    htlcs       INTEGER NOT NULL
) STRICT;

-- An HTLC's `payment` may now be a trial's id.
CREATE TABLE htlcs_new (
    seq     INTEGER PRIMARY KEY AUTOINCREMENT,
    payment TEXT NOT NULL,
    time    INTEGER NOT NULL,
    probe   INTEGER NOT NULL,
    fee     INTEGER NOT NULL,
    answer  TEXT NOT NULL,
    crossed INTEGER NOT NULL,
    hops    TEXT NOT NULL
) STRICT;
INSERT INTO htlcs_new SELECT seq, payment, time, probe, fee, answer, crossed, hops FROM htlcs;
DROP TABLE htlcs;
ALTER TABLE htlcs_new RENAME TO htlcs;
CREATE INDEX htlcs_by_payment ON htlcs (payment, seq);
