-- +goose Up
ALTER TABLE payments ADD COLUMN coalition TEXT NOT NULL DEFAULT '';

-- A record is a BrokerRound or a MemberRound of records.proto.
CREATE TABLE rounds (
    role   TEXT NOT NULL,
    number INTEGER NOT NULL,
    open   INTEGER NOT NULL,
    record BLOB NOT NULL,
    PRIMARY KEY (role, number)
) STRICT;

CREATE TABLE ledger (
    seq       INTEGER PRIMARY KEY AUTOINCREMENT,
    time      INTEGER NOT NULL,
    kind      TEXT NOT NULL,
    reference TEXT NOT NULL,
    debited   TEXT NOT NULL,
    credited  TEXT NOT NULL,
    amount    INTEGER NOT NULL CHECK (amount > 0),
    fee       INTEGER NOT NULL,
    UNIQUE (kind, reference, debited, credited)
) STRICT;

-- The rebates whose outcome is not in the ledger yet.
CREATE TABLE rebates (
    hash     BLOB PRIMARY KEY,
    debtor   TEXT NOT NULL,
    creditor TEXT NOT NULL,
    amount   INTEGER NOT NULL,
    invoice  TEXT NOT NULL
) STRICT;
