-- +goose Up
-- Instalments: the least size, the size of the next or the one in flight, and their sum so far.
ALTER TABLE payments ADD COLUMN min_piece INTEGER NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN piece INTEGER NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN sent INTEGER NOT NULL DEFAULT 0;

-- A rebalance's channels are lists between spaces. Its floor is a sum or a share.
ALTER TABLE payments ADD COLUMN sources TEXT NOT NULL DEFAULT '';
UPDATE payments SET sources = printf('%u', from_channel) WHERE from_channel != 0;
ALTER TABLE payments DROP COLUMN from_channel;
ALTER TABLE payments ADD COLUMN floor INTEGER NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN floor_ppm INTEGER NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN filled TEXT NOT NULL DEFAULT '';

-- The instalments that were paid.
CREATE TABLE pieces (
    seq      INTEGER PRIMARY KEY,
    payment  TEXT NOT NULL REFERENCES payments (id),
    time     INTEGER NOT NULL,
    amount   INTEGER NOT NULL,
    fee      INTEGER NOT NULL,
    hash     BLOB NOT NULL UNIQUE,
    preimage BLOB,
    invoice  TEXT NOT NULL,
    filled   TEXT NOT NULL
) STRICT;
CREATE INDEX pieces_by_payment ON pieces (payment, seq);
CREATE INDEX pieces_by_time ON pieces (time);

-- The parts of an attempt in flight that are not known to have failed.
CREATE TABLE parts (
    seq     INTEGER PRIMARY KEY AUTOINCREMENT,
    payment TEXT NOT NULL REFERENCES payments (id),
    time    INTEGER NOT NULL,
    amount  INTEGER NOT NULL,
    fee     INTEGER NOT NULL
) STRICT;
CREATE INDEX parts_by_payment ON parts (payment, seq);
