-- A database of format 4, as written by commit 8268acf.
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE goose_db_version (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO goose_db_version VALUES(1,0,1,'2026-12-21 12:01:33');
INSERT INTO goose_db_version VALUES(2,1,1,'2026-12-21 12:01:33');
INSERT INTO goose_db_version VALUES(3,2,1,'2026-12-21 12:01:33');
INSERT INTO goose_db_version VALUES(4,3,1,'2026-12-21 12:01:33');
INSERT INTO goose_db_version VALUES(5,4,1,'2026-12-21 12:01:33');
CREATE TABLE owner (
    only_row INTEGER PRIMARY KEY CHECK (only_row = 1),
    network  TEXT NOT NULL,
    node_id  TEXT NOT NULL
, paused INTEGER NOT NULL DEFAULT 0) STRICT;
INSERT INTO owner VALUES(1,'regtest','02aa',1);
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
, coalition TEXT NOT NULL DEFAULT '', kind TEXT NOT NULL DEFAULT 'invoice', invoice TEXT NOT NULL DEFAULT '', from_channel INTEGER NOT NULL DEFAULT 0, to_channel INTEGER NOT NULL DEFAULT 0, goal INTEGER NOT NULL DEFAULT 0, address TEXT NOT NULL DEFAULT '', coins TEXT NOT NULL DEFAULT '', fee_rate INTEGER NOT NULL DEFAULT 0, txid TEXT NOT NULL DEFAULT '') STRICT;
INSERT INTO payments VALUES(1,'a1',X'0100000000000000000000000000000000000000000000000000000000000000','lnbcrt1','02ab','x''); DROP TABLE payments;--','café','k1',500000000,2000000,0,1500000,1800000000123,1800003600123,0,'waiting','queued','queued',0,0,0,0,NULL,0,'','invoice','lnbcrt0',1,-9223372036854775806,3,'bcrt1x','a:0',4,'ef');
INSERT INTO payments VALUES(2,'a2',X'0200000000000000000000000000000000000000000000000000000000000000','lnbcrt1','02ab','x''); DROP TABLE payments;--','café','k2',500000000,2000000,0,1500000,1800000000123,1800003600123,0,'sending','queued','queued',1,0,0,1,NULL,0,'','lnurl','lnbcrt1',1,-9223372036854775806,3,'bcrt1x','a:0',4,'ef');
INSERT INTO payments VALUES(3,'a3',X'0300000000000000000000000000000000000000000000000000000000000000','lnbcrt1','02ab','x''); DROP TABLE payments;--','café','k3',500000000,2000000,0,1500000,1800000000123,1800003600123,0,'paid','queued','queued',2,0,0,2,NULL,0,'','keysend','lnbcrt2',1,-9223372036854775806,3,'bcrt1x','a:0',4,'ef');
INSERT INTO payments VALUES(4,'a4',X'0400000000000000000000000000000000000000000000000000000000000000','lnbcrt1','02ab','x''); DROP TABLE payments;--','café','k4',500000000,2000000,0,1500000,1800000000123,1800003600123,0,'expired','queued','queued',3,0,0,3,NULL,0,'','onchain','lnbcrt3',1,-9223372036854775806,3,'bcrt1x','a:0',4,'ef');
INSERT INTO payments VALUES(5,'a5',X'0500000000000000000000000000000000000000000000000000000000000000','lnbcrt1','02ab','x''); DROP TABLE payments;--','café','k5',500000000,2000000,0,1500000,1800000000123,1800003600123,0,'failed','queued','queued',4,0,0,4,NULL,0,'','rebalance','lnbcrt4',1,-9223372036854775806,3,'bcrt1x','a:0',4,'ef');
INSERT INTO payments VALUES(6,'a6',X'0600000000000000000000000000000000000000000000000000000000000000','lnbcrt1','02ab','x''); DROP TABLE payments;--','café','k6',500000000,2000000,0,1500000,1800000000123,1800003600123,0,'cancelled','queued','queued',5,0,0,5,NULL,0,'','invoice','lnbcrt5',1,-9223372036854775806,3,'bcrt1x','a:0',4,'ef');
CREATE TABLE idempotency_keys (
    key     TEXT PRIMARY KEY,
    payment TEXT NOT NULL REFERENCES payments (id)
) STRICT;
INSERT INTO idempotency_keys VALUES('k1','a1');
INSERT INTO idempotency_keys VALUES('k2','a2');
INSERT INTO idempotency_keys VALUES('k3','a3');
INSERT INTO idempotency_keys VALUES('k4','a4');
INSERT INTO idempotency_keys VALUES('k5','a5');
INSERT INTO idempotency_keys VALUES('k6','a6');
CREATE TABLE events (
    seq         INTEGER PRIMARY KEY,
    payment     TEXT NOT NULL REFERENCES payments (id),
    time        INTEGER NOT NULL,
    state       TEXT NOT NULL,
    reason_code TEXT NOT NULL,
    reason      TEXT NOT NULL
) STRICT;
INSERT INTO events VALUES(1,'a1',1800000000123,'waiting','queued','queued');
INSERT INTO events VALUES(2,'a2',1800000000123,'sending','queued','queued');
INSERT INTO events VALUES(3,'a3',1800000000123,'paid','queued','queued');
INSERT INTO events VALUES(4,'a4',1800000000123,'expired','queued','queued');
INSERT INTO events VALUES(5,'a5',1800000000123,'failed','queued','queued');
INSERT INTO events VALUES(6,'a6',1800000000123,'cancelled','queued','queued');
CREATE TABLE forecasts (
    subject     TEXT NOT NULL,
    channel     INTEGER NOT NULL,
    class       INTEGER NOT NULL,
    shortfall   INTEGER NOT NULL,
    made        INTEGER NOT NULL,
    due         INTEGER NOT NULL,
    probability REAL NOT NULL,
    happened    INTEGER,
    PRIMARY KEY (subject, channel, class)
) STRICT;
INSERT INTO forecasts VALUES('a1',1,0,5,1800000000123,1800000000123,0.25,NULL);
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
CREATE TABLE rebates (
    hash     BLOB PRIMARY KEY,
    debtor   TEXT NOT NULL,
    creditor TEXT NOT NULL,
    amount   INTEGER NOT NULL,
    invoice  TEXT NOT NULL
) STRICT;
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('goose_db_version',5);
INSERT INTO sqlite_sequence VALUES('payments',6);
CREATE INDEX payments_by_state ON payments (state, seq);
CREATE INDEX events_by_payment ON events (payment, seq);
CREATE INDEX forecasts_by_due ON forecasts (due);
CREATE INDEX payments_by_end ON payments (finished);
COMMIT;
