-- A database of format 8, as written by commit 4e7bdb3.
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE goose_db_version (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO goose_db_version VALUES(1,0,1,'2026-12-24 18:12:35');
INSERT INTO goose_db_version VALUES(2,1,1,'2026-12-24 18:12:35');
INSERT INTO goose_db_version VALUES(3,2,1,'2026-12-24 18:12:35');
INSERT INTO goose_db_version VALUES(4,3,1,'2026-12-24 18:12:35');
INSERT INTO goose_db_version VALUES(5,4,1,'2026-12-24 18:12:35');
INSERT INTO goose_db_version VALUES(6,5,1,'2026-12-24 18:12:35');
INSERT INTO goose_db_version VALUES(7,6,1,'2026-12-24 18:12:35');
INSERT INTO goose_db_version VALUES(8,7,1,'2026-12-24 18:12:35');
INSERT INTO goose_db_version VALUES(9,8,1,'2026-12-24 18:12:35');
CREATE TABLE owner (
    only_row INTEGER PRIMARY KEY CHECK (only_row = 1),
    network  TEXT NOT NULL,
    node_id  TEXT NOT NULL
, paused INTEGER NOT NULL DEFAULT 0, lnd_away INTEGER NOT NULL DEFAULT 0) STRICT;
INSERT INTO owner VALUES(1,'regtest','02aa',1,1);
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
, coalition TEXT NOT NULL DEFAULT '', kind TEXT NOT NULL DEFAULT 'invoice', invoice TEXT NOT NULL DEFAULT '', to_channel INTEGER NOT NULL DEFAULT 0, goal INTEGER NOT NULL DEFAULT 0, address TEXT NOT NULL DEFAULT '', coins TEXT NOT NULL DEFAULT '', fee_rate INTEGER NOT NULL DEFAULT 0, txid TEXT NOT NULL DEFAULT '', on_offer INTEGER, on_offer_at INTEGER NOT NULL DEFAULT 0, min_piece INTEGER NOT NULL DEFAULT 0, piece INTEGER NOT NULL DEFAULT 0, sent INTEGER NOT NULL DEFAULT 0, sources TEXT NOT NULL DEFAULT '', floor INTEGER NOT NULL DEFAULT 0, floor_ppm INTEGER NOT NULL DEFAULT 0, filled TEXT NOT NULL DEFAULT '', comment TEXT NOT NULL DEFAULT '', action TEXT NOT NULL DEFAULT '', notice TEXT NOT NULL DEFAULT '', surcharge INTEGER NOT NULL DEFAULT 0, confirmations INTEGER NOT NULL DEFAULT 0, batch TEXT NOT NULL DEFAULT '', risk TEXT NOT NULL DEFAULT '', avoid TEXT NOT NULL DEFAULT '', routes TEXT NOT NULL DEFAULT '') STRICT;
INSERT INTO payments VALUES(1,'a1',X'0100000000000000000000000000000000000000000000000000000000000000','lnbcrt1','02ab','x''); DROP TABLE payments;--','café','k1',500000000,2000000,0,70,1800000000123,1800003600123,1,'sending','stuck','held',2,50,1,3,X'0900000000000000000000000000000000000000000000000000000000000000',0,'released','lnurl','lnbcrt2',-9223372036854775806,3,'bcrt1x','aa:0 bb:1',4,'ef',60,1800000060123,100,200,300,'1 9223372036854775809',4,5,'6','for','{}','odd',6,2,'wages','no route','02cc 02dd','[{"fee":3,"hops":[{"channel":9223372036854775810,"to":"02bb","amount":7,"chance":0.5}]}]');
INSERT INTO payments VALUES(2,'a2',X'0200000000000000000000000000000000000000000000000000000000000000','lnbcrt1','02ab','x''); DROP TABLE payments;--','café','k2',500000000,2000000,0,NULL,1800000000123,1800003600123,0,'paid','queued','queued',0,0,0,0,NULL,1800000060123,'','keysend','',0,0,'','',0,'',NULL,0,0,0,0,'',0,0,'','','','',0,0,'','','','');
CREATE TABLE idempotency_keys (
    key     TEXT PRIMARY KEY,
    payment TEXT NOT NULL REFERENCES payments (id)
) STRICT;
INSERT INTO idempotency_keys VALUES('k1','a1');
INSERT INTO idempotency_keys VALUES('k2','a2');
CREATE TABLE events (
    seq         INTEGER PRIMARY KEY,
    payment     TEXT NOT NULL REFERENCES payments (id),
    time        INTEGER NOT NULL,
    state       TEXT NOT NULL,
    reason_code TEXT NOT NULL,
    reason      TEXT NOT NULL
) STRICT;
INSERT INTO events VALUES(1,'a1',1800000000123,'waiting','queued','queued');
INSERT INTO events VALUES(2,'a2',1800000000123,'paid','queued','queued');
INSERT INTO events VALUES(3,'a1',1800000060123,'sending','stuck','held');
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
INSERT INTO forecasts VALUES('a1',-9223372036854775806,1,5,1800000000123,1800000060123,0.25,1);
CREATE TABLE rounds (
    role   TEXT NOT NULL,
    number INTEGER NOT NULL,
    open   INTEGER NOT NULL,
    record BLOB NOT NULL,
    PRIMARY KEY (role, number)
) STRICT;
INSERT INTO rounds VALUES('broker',7,1,X'726f756e64');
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
INSERT INTO ledger VALUES(1,1800000000123,'rebate','7','02aa','02bb',9,1);
CREATE TABLE rebates (
    hash     BLOB PRIMARY KEY,
    debtor   TEXT NOT NULL,
    creditor TEXT NOT NULL,
    amount   INTEGER NOT NULL,
    invoice  TEXT NOT NULL
) STRICT;
INSERT INTO rebates VALUES(X'0500000000000000000000000000000000000000000000000000000000000000','02aa','02bb',9,'lnbcrt4');
CREATE TABLE beliefs (
    key    TEXT PRIMARY KEY,
    record BLOB NOT NULL
) STRICT, WITHOUT ROWID;
INSERT INTO beliefs VALUES('02aa>02bb',X'7b2243617272696564223a377d');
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
INSERT INTO htlcs VALUES(1,'a1',1800000000123,1,3,'empty',1,'[{"channel":9223372036854775810,"to":"02bb","amount":7,"chance":0.5}]');
CREATE TABLE probes (
    hash BLOB PRIMARY KEY
) STRICT;
INSERT INTO probes VALUES(X'0600000000000000000000000000000000000000000000000000000000000000');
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
, action TEXT NOT NULL DEFAULT '', routes TEXT NOT NULL DEFAULT '') STRICT;
INSERT INTO pieces VALUES(1,'a1',1800000060123,300,3,X'0700000000000000000000000000000000000000000000000000000000000000',X'0800000000000000000000000000000000000000000000000000000000000000','lnbcrt3','6','{}','[{"fee":3,"hops":[{"channel":9223372036854775810,"to":"02bb","amount":7,"chance":0.5}]}]');
CREATE TABLE parts (
    seq     INTEGER PRIMARY KEY AUTOINCREMENT,
    payment TEXT NOT NULL REFERENCES payments (id),
    time    INTEGER NOT NULL,
    amount  INTEGER NOT NULL,
    fee     INTEGER NOT NULL
) STRICT;
INSERT INTO parts VALUES(1,'a1',1800000000123,150,20);
INSERT INTO parts VALUES(2,'a1',1800000060123,50,10);
CREATE TABLE prices (
    seq        INTEGER PRIMARY KEY,
    payment    TEXT NOT NULL REFERENCES payments (id),
    time       INTEGER NOT NULL,
    fee        INTEGER,
    acceptable INTEGER NOT NULL
) STRICT;
INSERT INTO prices VALUES(1,'a1',1800000000123,NULL,40);
INSERT INTO prices VALUES(2,'a1',1800000060123,45,50);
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
INSERT INTO outbox VALUES(1,'hook','msg_ES5FRFT7RHKLFI6327UQCPGE4J',1800000060123,'payment.stuck','a1','held',X'626f6479',3);
INSERT INTO outbox VALUES(2,'hook','msg_3IU5FIPABITH6TBONC5WHCGZ3Y',1800000060123,'lnd.unavailable','','away',NULL,0);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('goose_db_version',9);
INSERT INTO sqlite_sequence VALUES('payments',2);
INSERT INTO sqlite_sequence VALUES('outbox',2);
INSERT INTO sqlite_sequence VALUES('parts',2);
INSERT INTO sqlite_sequence VALUES('htlcs',1);
INSERT INTO sqlite_sequence VALUES('ledger',1);
CREATE INDEX payments_by_state ON payments (state, seq);
CREATE INDEX events_by_payment ON events (payment, seq);
CREATE INDEX forecasts_by_due ON forecasts (due);
CREATE INDEX payments_by_end ON payments (finished);
CREATE INDEX htlcs_by_payment ON htlcs (payment, seq);
CREATE INDEX pieces_by_payment ON pieces (payment, seq);
CREATE INDEX pieces_by_time ON pieces (time);
CREATE INDEX parts_by_payment ON parts (payment, seq);
CREATE INDEX payments_on_chain ON payments (confirmations) WHERE coins != '';
CREATE INDEX payments_by_address ON payments (address) WHERE address != '';
CREATE INDEX payments_by_payee ON payments (payee, amount) WHERE kind != 'invoice';
CREATE INDEX payments_by_batch ON payments (batch, finished) WHERE batch != '';
CREATE INDEX payments_at_risk ON payments (seq) WHERE risk != '';
CREATE INDEX prices_by_payment ON prices (payment, seq);
CREATE INDEX outbox_in_turn ON outbox (reader, refusals / 3, seq);
CREATE INDEX outbox_blank ON outbox (reader, seq) WHERE body IS NULL;
COMMIT;
