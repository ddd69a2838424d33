-- +goose Up
-- Each row says: with this probability, the channel's running net inflow reaches
-- the shortfall between made and due. `happened` is NULL until then.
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
CREATE INDEX forecasts_by_due ON forecasts (due);
