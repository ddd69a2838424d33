// Channels: a row for each peer, with its balance, trade, forecast and rule.
import { get } from './api.js';
import { meter } from './chart.js';
import { el, fill } from './dom.js';
import { channel, count, peerName, percent, plural, rate, rounded, shortSat, sum } from './format.js';
import { keepFresh } from './live.js';
import { openPeerDialog, outlook } from './peer.js';
import { openRebalanceDialog } from './rebalance.js';
import { fullAdvice, openRuleDialog, ruleTable, shortAdvice } from './rules.js';
import { action, badge, empty, figures, heading, loading, problem } from './widgets.js';

const REFRESH_MS = 30_000;

const share = (p) => p.sendable_msat / p.capacity_msat;
const brief = (msat) => (Math.abs(msat) < 10_000_000 ? rounded(msat).replace(' sat', '') : shortSat(msat));
const money = (name, field) => ({
  name, kind: 'number', value: (p) => p[field], cell: (p) => el(p[field] < 0 ? 'span.bad' : p[field] ? 'span' : 'span.nil', { title: rounded(p[field]) }, brief(p[field])),
});
const forecast = (name, field, alarms) => ({
  name, kind: 'number', value: (p) => p[field], cell: (p) => el(alarms && p[field] >= 0.5 ? 'span.warning' : 'span', outlook(p, p[field])),
});

// A column sorts by its value, from the highest unless it rises.
const COLUMNS = [
  { name: 'Peer', kind: 'who', rises: true, value: peerName, cell: (p, acts) => el('div',
    el('button.link', { 'data-key': `peer-${p.node_id}`, title: peerName(p), onclick: () => acts.open(p.node_id) }, peerName(p)),
    p.channel_ids.length > 1 && el('span.nil', { title: plural(p.channel_ids.length, 'channel') }, `×${p.channel_ids.length}`), !p.active && badge('failed', 'offline')) },
  { name: 'Balance', kind: 'balance', rises: true, value: share, cell: (p) => el('div', { title: `Can send ${rounded(p.sendable_msat)}, and take in ${rounded(p.room_msat)}` },
    el('span', shortSat(p.sendable_msat)), meter(`${percent(share(p))} is on your side`, share(p)), el('span.nil', shortSat(p.room_msat))) },
  { name: 'ppm', kind: 'number', value: (p) => p.fee_ppm, cell: (p) => count(p.fee_ppm) },
  money('Sold', 'sold_msat'), money('Earned', 'earned_msat'), money('Bought', 'bought_msat'), money('Cost', 'cost_msat'), money('Margin', 'margin_msat'),
  forecast('Dry', 'dry_chance', true), forecast('Refill', 'refill_chance'),
  { name: 'Rule', kind: 'rule', value: (p) => 2 * p.advice.amount_msat + Boolean(p.rule), cell: (p) => el('div', { title: fullAdvice(p) },
    p.rule && badge('paid', p.rule === 'all' ? 'all' : 'own'), el(p.advice.amount_msat ? 'span' : 'span.nil', shortAdvice(p))) },
];

const matches = (p, words) =>
  [p.alias, shortAdvice(p), p.active ? '' : 'offline'].some((text) => text.toLowerCase().includes(words)) ||
  [p.node_id, ...p.channel_ids, ...p.channel_ids.map(channel)].some((id) => id.startsWith(words));

export function channelsView(root, live, signal) {
  let stock, by = COLUMNS.find(({ name }) => name === 'Earned'), rising = false, wasReady;
  // These outlive each redraw, and so keep the search, the focus and the scroll position.
  const buttons = el('div.actions'), trouble = el('div', loading()), summary = el('div'), found = el('span.muted', { role: 'status' });
  const ruleSummary = el('summary'), ruleList = el('div'), rules = el('details.card.rules', { hidden: true }, ruleSummary, ruleList);
  const search = el('input', { id: 'find-peer', type: 'search', placeholder: 'Search', 'aria-label': 'Search peers', oninput: draw });
  const head = el('tr'), rows = el('tbody');
  const list = el('div', { hidden: true }, el('div.toolbar', search, found), el('div.card.narrow.peers', el('table', el('thead', head), rows)),
    el('p.muted.key', 'In sat, for the last 30 days. Balance is what you can send and take in, ppm your fee, Sold your forwards, and Bought your rebalances by any program. ',
      'Dry is the chance that forwards leave under 5% of the capacity within a week, and Refill that they bring it to half. A ? marks little history.'));
  root.append(heading('Channels', 'What each peer holds and earns, and what is worth refilling.', buttons), trouble, summary, rules, list);

  // A row outlives the answer that drew it, so its buttons look the peer up.
  const peer = (id) => stock.peers.find((p) => p.node_id === id);
  const setRule = (name) => openRuleDialog(stock, name, refresh);
  const acts = {
    rebalance: (id) => openRebalanceDialog(live, peer(id)),
    open: (id) => openPeerDialog(peer(id), signal,
      action(live, 'button', 'peer-rule', 'Set a rule', () => setRule(id)), action(live, 'button.primary', 'peer-rebalance', 'Rebalance', () => acts.rebalance(id))),
  };

  function sortBy(column) {
    [by, rising] = [column, column === by ? !rising : Boolean(column.rises)];
    draw();
  }

  function draw() {
    const words = search.value.trim().toLowerCase(), { peers } = stock;
    const order = (a, b) => (typeof a === 'string' ? a.localeCompare(b, undefined, { numeric: true }) : a - b);
    const shown = peers.filter((p) => matches(p, words))
      .sort((a, b) => (rising ? 1 : -1) * order(by.value(a), by.value(b)) || order(a.node_id, b.node_id));
    fill(buttons, action(live, 'button', 'set-rule', 'Set a rule', () => setRule('all')), action(live, 'button.primary', 'rebalance', 'Rebalance', () => acts.rebalance()));
    fill(summary, peers.length ? totals(peers) : empty('No channels', 'Open a channel with lnd, and it appears here.'));
    [list.hidden, rules.hidden] = [!peers.length, !stock.rules.length];
    fill(ruleSummary, el('strong', plural(stock.rules.length, 'rule')),
      `: ${rounded(sum(stock.rules, (r) => r.spent_msat))} of ${rounded(sum(stock.rules, (r) => r.budget_msat))} spent in 30 days`);
    fill(ruleList, ruleTable(stock.rules, live, refresh));
    fill(found, `${words && `${count(shown.length)} of `}${plural(peers.length, 'peer')}`);
    fill(head, COLUMNS.map((column) => el(`th.${column.kind}`, { scope: 'col', 'aria-sort': column === by && (rising ? 'ascending' : 'descending') },
      el('button', { 'data-key': `sort-${column.name}`, onclick: () => sortBy(column) }, column.name))), live.canWrite && el('td.act'));
    fill(rows, shown.map((p) => el('tr', COLUMNS.map(({ name, kind, cell }) => el(`td.${kind}`, { 'data-name': name }, cell(p, acts))),
      live.canWrite && el('td.act', action(live, 'button', `rebalance-${p.node_id}`, 'Rebalance', () => acts.rebalance(p.node_id))))));
  }

  const load = async () => Object.assign(...await Promise.all([get('v1/peers', signal), get('v1/rules', signal)]));
  const refresh = keepFresh(REFRESH_MS, signal, load, (answer, error) => {
    fill(trouble, error && problem(error.message));
    stock = answer ?? stock;
    if (stock) draw();
  });
  live.watch(signal, () => {
    const ready = live.status && live.connected && live.status.ready;
    if (ready && wasReady === false) refresh();
    wasReady = ready;
  });
}

function totals(peers) {
  const total = (field) => sum(peers, (p) => p[field]);
  const trade = (fees, amount, verb) => [rounded(fees), amount ? `${rate(fees, amount)} on ${shortSat(amount)} ${verb}` : `Nothing ${verb}`];
  return figures(
    ['Can send', rounded(total('sendable_msat')), `Of ${shortSat(total('capacity_msat'))} in ${plural(sum(peers, (p) => p.channel_ids.length), 'channel')}`],
    ['Earned in 30 days', ...trade(total('earned_msat'), total('sold_msat'), 'sold')],
    ['Rebalances cost', ...trade(total('cost_msat'), total('bought_msat'), 'bought')],
    ['Margin', rounded(total('margin_msat')), `${plural(peers.filter((p) => p.margin_msat < 0).length, 'peer')} at a loss`]);
}
