// One payment: why it is in its state, its ways to be paid, and its history.
import { get, post } from './api.js';
import { el, fill } from './dom.js';
import { fullTime, progress, sat, sentence, time, title } from './format.js';
import { every, isOpen } from './live.js';
import { describeOptions } from './options.js';
import { action, badge, confirmThen, facts, loading, problem } from './widgets.js';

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
  ['Channels', p.rebalance && `${[p.rebalance.from_channel_id, ...p.rebalance.also_from_channel_ids].join(', ')} to ${p.rebalance.to_channel_id}`],
  ['Each keeps', floor(p.rebalance?.floor)],
  ['Filled', p.rebalance?.filled_channel_ids.join(', ')],
  ['Instalments', p.min_instalment_msat > 0 && `Of at least ${sat(p.min_instalment_msat)}`],
  ['Description', p.description],
  ['Deadline', fullTime(p.deadline_unix)],
  ['Fee paid', p.sent_msat > 0 && sat(p.fee_msat)],
  ['Fee cap', sat(p.max_fee_msat)],
  ['Target fee', optional(p.target_fee_msat)],
  ['Fee to pay at once', p.on_offer_msat != null ? `${sat(p.on_offer_msat)}, seen to work at ${time(p.on_offer_unix)}`
    : p.quote_msat != null && `${sat(p.quote_msat)}, by gossip${p.id && ' when queued'}`],
  ['On-chain fallback', code(p.fallback_address)],
  ['Coalition', sentence(p.coalition)]);

export const headline = (p) => el('div.headline', el('h2', title(p)), el('span.amount', progress(p)));

function describe(p, live, refresh) {
  const act = (verb) => () => post(`v1/payments/${p.id}/${verb}`).then(refresh);
  // A payee's text comes last, so that its direction marks cannot reorder the figures.
  const which = ` The payment is ${sat(p.amount_msat)} for “${title(p)}”.`;
  return [
    headline(p),
    el('p.why', badge(p.state), ' ', sentence(p.reason)),
    p.state === 'waiting' && el('div.actions.start',
      action(live, 'button', 'send-now', 'Send now', () => confirmThen('Stop waiting?',
        `It takes the cheapest open route, for a fee of at most ${sat(p.max_fee_msat)}.${which}`, 'Send now', act('send'))),
      action(live, 'button.danger', 'cancel', 'Cancel payment', () => confirmThen('Cancel this payment?',
        `Nothing ${p.sent_msat > 0 ? 'more ' : ''}will be sent.${which}`, 'Cancel payment', act('cancel')))),
    describeOptions(p),
    el('h3', 'Terms'), terms(p),
    p.instalments.length > 0 && [el('h3', 'Instalments'), el('ol.history.instalments', p.instalments.map((piece) =>
      el('li', el('time.muted', { title: fullTime(piece.time_unix) }, time(piece.time_unix)),
        el('span', `${sat(piece.amount_msat)}, with a fee of ${sat(piece.fee_msat)}. Preimage `, code(piece.preimage)))))],
    el('h3', 'History'),
    el('ol.history', p.history.toReversed().map((event) =>
      el('li', el('time.muted', { title: fullTime(event.time_unix) }, time(event.time_unix)), el('span', sentence(event.reason))))),
    el('h3', 'References'),
    facts(['Label', p.label], ['Id', code(p.id)], ['Payment hash', code(p.payment_hash)],
      ['Preimage', code(p.preimage)], ['Transaction', code(p.txid)]),
  ];
}
