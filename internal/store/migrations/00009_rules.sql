-- +goose Up
-- A rebalance brings the stock towards `peer` to `level`, out of the channels in `drained`.
ALTER TABLE payments ADD COLUMN peer TEXT NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN level INTEGER NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN drained TEXT NOT NULL DEFAULT '';
-- These three are set if a rule has ordered it.
ALTER TABLE payments ADD COLUMN rule TEXT NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN worth_ppm INTEGER NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN staked INTEGER NOT NULL DEFAULT 0;
CREATE INDEX payments_by_rule ON payments (rule, finished) WHERE rule != '';

-- `name` is a peer's key, or 'all'.
CREATE TABLE rules (
    name    TEXT PRIMARY KEY,
    budget  INTEGER NOT NULL,
    max_ppm INTEGER NOT NULL
) STRICT;

-- The largest forward of each hour that found too little balance. lnd keeps none of them.
CREATE TABLE refusals (
    peer   TEXT NOT NULL,
    hour   INTEGER NOT NULL,
    time   INTEGER NOT NULL,
    amount INTEGER NOT NULL,
    PRIMARY KEY (hour, peer)
) STRICT, WITHOUT ROWID;
