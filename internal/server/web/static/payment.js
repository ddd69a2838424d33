// One payment: why it is in its state, its ways to be paid, and its history.
import { get, post } from './api.js';
import { el, fill } from './dom.js';
import { openEditDialog } from './edit.js';
import { fee, fullTime, named, plural, progress, reason, rounded, sat, sentence, time, title } from './format.js';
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

const floor = (limit) => (limit?.ppm > 0 ? `${limit.ppm / 10_000}% of its capacity` : limit?.msat > 0 && sat(limit.msat));
const code = (text) => text && el('code', text);

function sources(p) {
  if (!p.rebalance) return named(p, p.out);
  const all = [p.rebalance.from_channel_id, ...p.rebalance.also_from_channel_ids];
  if (all[0] === 'any') return 'Any channel';
  return p.rebalance.rule ? plural(all.length, 'channel') : named(p, all);
}

function feeAtOnce(p) {
  if (p.on_offer_msat != null) return `${fee(p.on_offer_msat, p.amount_msat)}, seen to work at ${time(p.on_offer_unix)}`;
  return p.quote_msat != null && !p.finished_unix &&
    `${fee(Math.min(p.quote_msat, ...p.options.filter((o) => o.open).map((o) => o.fee_msat)), p.amount_msat)} by gossip, which is only a floor: cheap channels are often empty, and the fee can be anything up to the cap`;
}

// Whether lnd's route was seen to work is known only from a saving.
const lndsPrice = (p) => p.lnd_fee_msat != null &&
  fee(p.lnd_fee_msat, p.amount_msat) + ({ lnd_checked: ', seen to work', lnd_quoted: ', only quoted' }[p.saving?.basis] ?? '');

function saved({ saving, fee_msat: paid }) {
  const net = saving.against_msat - paid, than = saving.basis === 'on_offer' ? 'paying at once' : 'lnd';
  const causes = ['searching', 'splitting', 'waiting'].map((cause) => [cause, saving[`${cause}_msat`]]).filter(([, msat]) => msat)
    .map(([cause, msat]) => `${cause} ${msat > 0 ? 'saved' : 'lost'} ${rounded(Math.abs(msat))}`);
  return (net ? `${rounded(Math.abs(net))} ${net > 0 ? 'less' : 'more'} than ${than}` : `The same as ${than}`) + (causes.length ? `: ${causes.join(', ')}` : '');
}

const receipt = (p) => facts(
  ['Fee paid', p.sent_msat > 0 && fee(p.fee_msat, p.sent_msat)],
  ['lnd’s price', lndsPrice(p)],
  ['Saving', p.saving && saved(p)],
  ['By traffic', p.rebalance?.by_traffic_msat > 0 && `${rounded(p.rebalance.by_traffic_msat)} has come in meanwhile`]);

// The terms that a user agrees to.
export const terms = (p) => facts(
  ['Payee', !p.rebalance && (['invoice', 'keysend'].includes(p.kind) ? el('span', { title: p.destination }, named(p, [p.destination])) : code(p.payee))],
  ['Refills', p.rebalance && named(p, [p.rebalance.to_channel_id])],
  ['Ordered by', p.rebalance?.rule && `The rule for ${p.rebalance.rule === 'all' ? 'all peers' : named(p, [p.rebalance.rule])}`],
  ['Leaves by', sources(p)],
  ['Avoids', named(p, p.avoid)],
  ['Each keeps', floor(p.rebalance?.floor)],
  ['Filled', p.rebalance && named(p, p.rebalance.filled_channel_ids)],
  ['Instalments', p.min_instalment_msat > 0 && `Of at least ${sat(p.min_instalment_msat)}`],
  ['Description', p.description],
  ['Comment', p.comment],
  ['Payee says', p.payee_message],
  ['Deadline', fullTime(p.deadline_unix)],
  ['Fee cap', fee(p.max_fee_msat, p.amount_msat)],
  ['Target fee', p.target_fee_msat != null && fee(p.target_fee_msat, p.amount_msat)],
  ['Fee to pay at once', feeAtOnce(p)],
  ['On-chain fallback', code(p.fallback_address)],
  ['On-chain fee', p.onchain_fee_msat != null && `About ${rounded(p.onchain_fee_msat)} now`],
  ['Coalition', sentence(p.coalition)]);

export const headline = (p) => el('div.headline', el('h2', title(p)), el('span.amount', progress(p)));

function sendingNow({ options, max_fee_msat: cap }) {
  const open = options.find((option) => option.open);
  if (!open || open.over_cap) {
    return `No route is open under the cap${open ? `: the cheapest costs ${rounded(open.fee_msat)}` : ''}. It will take the first that opens, so it may not go now, or at all.`;
  }
  return `The cheapest open route costs ${rounded(open.fee_msat)}, ${open.seen_unix ? 'and was seen to work' : 'by gossip'}. If that fails, it tries dearer ones, up to the cap of ${rounded(cap)}.`;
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
    el('div.notes.stack', p.at_risk && el('p.banner.bad.risk', el('strong', 'At risk. '), p.risk === p.reason ? 'It will expire unpaid unless that changes.' : `It will expire unpaid unless this changes: ${p.risk}`), notes(p.notices)),
    p.state === 'waiting' && live.canWrite && el('div.actions.start',
      action(live, 'button', 'send-now', 'Send now', latest((now) => confirmThen('Stop waiting?', sendingNow(now) + which(now), 'Send now', act('send')))),
      action(live, 'button', 'edit', 'Edit', latest((now) => openEditDialog(now, refresh))),
      action(live, 'button.danger', 'cancel', 'Cancel payment', latest((now) => confirmThen('Cancel this payment?',
        `Nothing ${now.sent_msat > 0 ? 'more ' : ''}will be sent.${which(now)}`, 'Cancel payment', act('cancel'))))),
    receipt(p),
    describeRoutes(p),
    describePrices(p),
    describeOptions(p),
    el('h3', 'Terms'), terms(p),
    p.instalments.length > 0 && [el('h3', 'Instalments'), el('ol.history.instalments', p.instalments.map((piece) =>
      el('li', el('time.muted', { title: fullTime(piece.time_unix) }, time(piece.time_unix)),
        el('span', `${sat(piece.amount_msat)}, with a fee of ${fee(piece.fee_msat, piece.amount_msat)}. Preimage `, code(piece.preimage)))))],
    el('h3', 'History'),
    el('ol.history', p.history.toReversed().map((event) =>
      el('li', el('time.muted', { title: fullTime(event.time_unix) }, time(event.time_unix)), el('span', sentence(event.reason))))),
    el('h3', 'References'),
    facts(['Label', p.label], ['Batch', p.batch], ['Id', code(p.id)], ['Payee’s key', !p.rebalance && code(p.destination)], ['Payment hash', code(p.payment_hash)],
      ['Preimage', code(p.preimage)], ['Transaction', code(p.txid)],
      ['Confirmations', p.txid && `${p.confirmations}${p.confirmations >= 6 ? ' or more' : ''}`]),
  ];
}
