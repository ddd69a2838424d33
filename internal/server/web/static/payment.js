// One payment: why it is in its state, its ways to be paid, and its history.
import { get, post } from './api.js';
import { el, fill } from './dom.js';
import { openEditDialog } from './edit.js';
import { fullTime, named, progress, reason, sat, sentence, time, title } from './format.js';
import { every, isOpen } from './live.js';
import { describeOptions } from './options.js';
import { describePrices, describeRoutes } from './route.js';
import { action, badge, confirmThen, facts, loading, notes, problem } from './widgets.js';

const REFRESH_MS = 15_000;

export function paymentPanel(panel, id, live, signal) {
  const back = () => el('a.back', { href: '#/queue' }, '← Queue');
  let requests = 0, seen, ended = false;
  async function refresh() {
    const request = ++requests;
    const parts = await get(`v1/payments/${id}`, signal).then((payment) => {
      ended = !isOpen(payment);
      return describe(payment, live, refresh);
    }, (error) => problem(error.message));
    // A slow answer must not cover a newer one.
    if (request === requests && !signal.aborted) fill(panel, back(), parts);
  }
  panel.replaceChildren(back(), loading());
  live.watch(signal, () => {
    const latest = live.payments?.get(id) ?? live.payments;
    if (latest !== seen) refresh();
    seen = latest;
  });
  every(REFRESH_MS, signal, () => ended || refresh());
}

const optional = (msat) => msat != null && sat(msat);
const floor = (limit) => (limit?.ppm > 0 ? `${limit.ppm / 10_000}% of its capacity` : limit?.msat > 0 && sat(limit.msat));
const code = (text) => text && el('code', text);

// The terms that a user agrees to.
export const terms = (p) => facts(
  ['Payee', code(p.kind === 'invoice' ? p.destination : p.payee)],
  ['Payee’s alias', !p.rebalance && p.aliases[p.destination]],
  ['Refills', p.rebalance && named(p, [p.rebalance.to_channel_id])],
  ['Leaves by', named(p, p.rebalance ? [p.rebalance.from_channel_id, ...p.rebalance.also_from_channel_ids] : p.out)],
  ['Avoids', named(p, p.avoid)],
  ['Each keeps', floor(p.rebalance?.floor)],
  ['Filled', p.rebalance && named(p, p.rebalance.filled_channel_ids)],
  ['Instalments', p.min_instalment_msat > 0 && `Of at least ${sat(p.min_instalment_msat)}`],
  ['Description', p.description],
  ['Comment', p.comment],
  ['Payee says', p.payee_message],
  ['Deadline', fullTime(p.deadline_unix)],
  ['Fee paid', p.sent_msat > 0 && sat(p.fee_msat)],
  ['Fee cap', sat(p.max_fee_msat)],
  ['Target fee', optional(p.target_fee_msat)],
  ['Fee to pay at once', p.on_offer_msat != null ? `${sat(p.on_offer_msat)}, seen to work at ${time(p.on_offer_unix)}`
    : p.quote_msat != null && `${sat(p.quote_msat)}, by gossip${p.id && ' when queued'}`],
  ['On-chain fallback', code(p.fallback_address)],
  ['On-chain fee', p.onchain_fee_msat != null && `About ${sat(p.onchain_fee_msat)} now`],
  ['Coalition', sentence(p.coalition)]);

export const headline = (p) => el('div.headline', el('h2', title(p)), el('span.amount', progress(p)));

function sendingNow({ options, max_fee_msat: cap }) {
  const open = options.find((option) => option.open);
  if (!open || open.over_cap) {
    return `No route is open under the cap${open ? `: the cheapest costs ${sat(open.fee_msat)}` : ''}. It will take the first that opens, so it may not go now, or at all.`;
  }
  return `The cheapest open route costs ${sat(open.fee_msat)}, ${open.seen_unix ? 'and was seen to work' : 'by gossip'}. If that fails, it tries dearer ones, up to the cap of ${sat(cap)}.`;
}

function describe(p, live, refresh) {
  const act = (verb) => () => post(`v1/payments/${p.id}/${verb}`).then(refresh);
  // A button outlives the answer that drew it, so its dialog asks again.
  const latest = (open) => () => get(`v1/payments/${p.id}`).catch(() => p).then(open);
  // A payee's text comes last, so that right-to-left letters cannot reorder the figures.
  const which = (now) => ` The payment is ${sat(now.amount_msat)} for “${title(now)}”.`;
  return [
    headline(p),
    el('p.why', badge(p.state), ' ', reason(p)),
    el('div.notes.stack', p.at_risk && el('p.banner.bad.risk', el('strong', 'At risk. '), 'It will expire unpaid unless this changes: ', p.risk), notes(p.notices)),
    p.state === 'waiting' && el('div.actions.start',
      action(live, 'button', 'send-now', 'Send now', latest((now) => confirmThen('Stop waiting?', sendingNow(now) + which(now), 'Send now', act('send')))),
      action(live, 'button', 'edit', 'Edit', latest((now) => openEditDialog(now, refresh))),
      action(live, 'button.danger', 'cancel', 'Cancel payment', latest((now) => confirmThen('Cancel this payment?',
        `Nothing ${now.sent_msat > 0 ? 'more ' : ''}will be sent.${which(now)}`, 'Cancel payment', act('cancel'))))),
    describeRoutes(p),
    describePrices(p),
    describeOptions(p),
    el('h3', 'Terms'), terms(p),
    p.instalments.length > 0 && [el('h3', 'Instalments'), el('ol.history.instalments', p.instalments.map((piece) =>
      el('li', el('time.muted', { title: fullTime(piece.time_unix) }, time(piece.time_unix)),
        el('span', `${sat(piece.amount_msat)}, with a fee of ${sat(piece.fee_msat)}. Preimage `, code(piece.preimage)))))],
    el('h3', 'History'),
    el('ol.history', p.history.toReversed().map((event) =>
      el('li', el('time.muted', { title: fullTime(event.time_unix) }, time(event.time_unix)), el('span', sentence(event.reason))))),
    el('h3', 'References'),
    facts(['Label', p.label], ['Batch', p.batch], ['Id', code(p.id)], ['Payment hash', code(p.payment_hash)],
      ['Preimage', code(p.preimage)], ['Transaction', code(p.txid)],
      ['Confirmations', p.txid && `${p.confirmations}${p.confirmations >= 6 ? ' or more' : ''}`]),
  ];
}
