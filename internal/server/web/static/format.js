// Amounts, times and names, written as the command line writes them.

export const MINUTE = 60, HOUR = 3600, DAY = 86400;
export const now = () => Date.now() / 1000;
export const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);

export const count = (n) => n.toLocaleString('en-US');
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? '' : 's'}`;

export function sat(msat) {
  const size = Math.abs(msat), rest = size % 1000;
  const fraction = rest ? `.${String(rest).padStart(3, '0').replace(/0+$/, '')}` : '';
  // Three decimals could be read as thousands.
  const guard = fraction.length === 4 && size >= 1000 && size < 1_000_000 ? '0' : '';
  return `${msat < 0 ? '−' : ''}${count((size - rest) / 1000)}${fraction}${guard} sat`;
}

// A fee or a balance: in whole sat, or in hundredths if it is under 10.
export function rounded(msat) {
  const size = Math.abs(msat), step = size < 10 ? 1 : size < 10_000 ? 10 : 1000;
  return sat(Math.sign(msat) * Math.round(size / step) * step);
}

export const ppm = (msat, amount) => Math.round(1e6 * msat / amount);
export const rate = (msat, amount) => `${count(amount > 0 ? ppm(msat, amount) : 0)}\u00a0ppm`;
export const fee = (msat, amount) => (amount > 0 ? `${rounded(msat)} (${rate(msat, amount)})` : rounded(msat));

const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
export const shortSat = (msat) => compact.format(msat / 1000).replace('K', 'k').replace('-', '−');

export const percent = (share) => `${Math.round(share * 100)}%`;

// A forecast is never shown as a certainty.
export function chance(p) {
  if (p > 0.99) return '>99%';
  return p < 0.01 ? '<1%' : percent(p);
}

// The largest unit and the one below it: "4m", "5h 59m", "3d".
export function span(seconds) {
  const s = Math.max(0, Math.floor(seconds));
  if (s < MINUTE) return `${s}s`;
  const parts = [[s / DAY, 'd'], [s % DAY / HOUR, 'h'], [s % HOUR / MINUTE, 'm']].map(([n, unit]) => [Math.floor(n), unit]);
  const first = parts.findIndex(([n]) => n);
  return parts.slice(first, first + 2).filter(([n]) => n).map(([n, unit]) => n + unit).join('\u00a0');
}

export const relative = (unix) => (unix > now() ? `in ${span(unix - now())}` : `${span(now() - unix)} ago`);

const clock = (options) => {
  const format = new Intl.DateTimeFormat(undefined, { hourCycle: 'h23', ...options });
  return (unix) => format.format(unix * 1000);
};
export const date = clock({ month: 'short', day: 'numeric' });
export const time = clock({ month: 'short', day: 'numeric', hour: '2-digit', minute: '2-digit' });
export const fullTime = clock({ dateStyle: 'medium', timeStyle: 'long' });

// Capitalises, but leaves lnd and addresses as they are spelt.
export const sentence = (text) => text.replace(/^(?!lnd\b)[a-z](?![^ ]*[@.]\w)/, (first) => first.toUpperCase());
export const shortKey = (text) => (/^[0-9a-z]{40,}$/i.test(text) ? `${text.slice(0, 10)}…${text.slice(-4)}` : text);

// BLOCKxTXxOUTPUT. An id does not fit in a Number.
export function channel(id) {
  const n = BigInt(id);
  return `${n >> 40n}x${n >> 16n & 0xffffffn}x${n & 0xffffn}`;
}

const shortName = (name) => (/^\d{1,20}$/.test(name) ? channel(name) : shortKey(name));
const alias = (payment, name) => payment.aliases[name]?.trim();

export const nodeName = (nodeAlias, key) => nodeAlias.trim() || shortKey(key);
export const peerName = (peer) => nodeName(peer.alias, peer.node_id);

const payeeName = (p) => (p.rebalance ? `Refill ${alias(p, p.rebalance.to_channel_id) || channel(p.rebalance.to_channel_id)}`
  : p.kind !== 'lnurl' && alias(p, p.destination) || shortKey(p.kind === 'invoice' ? p.destination : p.payee));
export const title = (payment) => payment.label || payment.description || payeeName(payment);

// Nodes or channels by their aliases. Anyone can choose one, so a short key or id follows.
export const named = (payment, names) =>
  names.map((name) => (alias(payment, name) ? `${alias(payment, name)} (${shortName(name)})` : shortName(name))).join(', ');

// The banner says why lnd is away, once for all payments.
export const reason = (payment) => (payment.reason_code === 'lnd_unavailable' ? 'Waiting for lnd' : sentence(payment.reason));

// A payment's amount, with how much of it has gone if that is neither all nor nothing.
export function progress(p) {
  const done = p.sent_msat + (p.min_instalment_msat > 0 ? p.rebalance?.by_traffic_msat ?? 0 : 0);
  return done > 0 && done < p.amount_msat ? `${sat(done)} of ${sat(p.amount_msat)}` : sat(p.amount_msat);
}
