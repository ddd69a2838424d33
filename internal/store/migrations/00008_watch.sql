-- +goose Up
-- `risk` is empty unless the payment is at risk. `avoid` is a list between spaces, and `routes` is JSON.
ALTER TABLE payments ADD COLUMN batch TEXT NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN risk TEXT NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN avoid TEXT NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN routes TEXT NOT NULL DEFAULT '';
ALTER TABLE pieces ADD COLUMN routes TEXT NOT NULL DEFAULT '';
CREATE INDEX payments_by_batch ON payments (batch, finished) WHERE batch != '';
CREATE INDEX payments_at_risk ON payments (seq) WHERE risk != '';

-- The fee of paying at a time, if a route was open, and the fee that would have been accepted.
CREATE TABLE prices (
    seq        INTEGER PRIMARY KEY,
    payment    TEXT NOT NULL REFERENCES payments (id),
    time       INTEGER NOT NULL,
    fee        INTEGER,
    acceptable INTEGER NOT NULL
) STRICT;
CREATE INDEX prices_by_payment ON prices (payment, seq);

-- News that a reader has yet to receive. `body` is kept so that each try sends the same.
CREATE TABLE outbox (
    seq      INTEGER PRIMARY KEY AUTOINCREMENT,
    reader   TEXT NOT NULL,
    id       TEXT NOT NULL,
    time     INTEGER NOT NULL,
    type     TEXT NOT NULL,
    payment  TEXT NOT NULL,
    text     TEXT NOT NULL,
    body     BLOB,
    refusals INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX outbox_in_turn ON outbox (reader, refusals / 3, seq);
CREATE INDEX outbox_blank ON outbox (reader, seq) WHERE body IS NULL;

-- The operator has been told that lnd is away.
ALTER TABLE owner ADD COLUMN lnd_away INTEGER NOT NULL DEFAULT 0;
