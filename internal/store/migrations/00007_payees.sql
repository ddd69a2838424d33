-- +goose Up
-- What goes to an LNURL's server, what it answers for after the payment, and what was odd about its invoice.
ALTER TABLE payments ADD COLUMN comment TEXT NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN action TEXT NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN notice TEXT NOT NULL DEFAULT '';
ALTER TABLE pieces ADD COLUMN action TEXT NOT NULL DEFAULT '';

-- What the payee asks on chain beyond the amount, and how deep the transaction is.
ALTER TABLE payments ADD COLUMN surcharge INTEGER NOT NULL DEFAULT 0;
ALTER TABLE payments ADD COLUMN confirmations INTEGER NOT NULL DEFAULT 0;

CREATE INDEX payments_on_chain ON payments (confirmations) WHERE coins != '';
CREATE INDEX payments_by_address ON payments (address) WHERE address != '';
CREATE INDEX payments_by_payee ON payments (payee, amount) WHERE kind != 'invoice';
