// The coalition: its members, its rounds, and the ledger of who owes what.
import { get } from './api.js';
import { el, fill } from './dom.js';
import { count, plural, relative, rounded, sat, sentence, shortKey, span, time } from './format.js';
import { keepFresh } from './live.js';
import { badge, card, closer, empty, figures, heading, loading, openDialog, problem, table } from './widgets.js';

const PAGE = 10, REFRESH_MS = 10_000;

export function coalitionView(root, live, signal) {
  // For each list, the `before` of every page turned to.
  const cursors = { rounds: [0], ledger: [0] };
  const body = el('div.stack', loading());
  let turning = false;
  root.append(heading('Coalition', 'Nodes that order their payments together, and share what that saves.'), body);

  const page = (list) => get(`v1/coalition/${list}?limit=${PAGE + 1}&before=${cursors[list].at(-1)}`, signal);

  // A second click, while a page loads, would turn from the wrong place.
  async function turnPage(move) {
    if (turning) return;
    turning = true;
    move();
    await refresh();
    turning = false;
  }

  function pager(list, items, cursor) {
    const turn = (text, disabled, move) => el('button', { 'data-key': `${list} ${text}`, disabled, onclick: () => turnPage(move) }, text);
    return (items.length > PAGE || cursors[list].length > 1) && el('div.pager',
      turn('Newer', cursors[list].length === 1, () => cursors[list].pop()),
      turn('Older', items.length <= PAGE, () => cursors[list].push(items[PAGE - 1][cursor])));
  }

  async function describe() {
    const coalition = await get('v1/coalition', signal);
    if (!coalition.enabled) {
      return empty('This node is in no coalition', 'To join one, set ', el('code', 'coalition.broker'), ' and ',
        el('code', 'coalition.member'), ' in patienced.conf. The manual’s coalition page has the steps.');
    }
    const [{ rounds }, { entries }] = await Promise.all([page('rounds'), page('ledger')]);
    const self = coalition.members.find((member) => member.self)?.node_id;
    const name = (id) => (id === self ? el('strong', 'this node') : el('code', { title: id }, shortKey(id)));
    return [
      summary(coalition),
      card('Members', members(coalition.members, name)),
      card('Rounds', rounds.length ? roundTable(rounds.slice(0, PAGE), name) : el('p.muted', 'None yet. Offer a payment to the coalition when you add it.'),
        pager('rounds', rounds, 'number')),
      card('Ledger', entries.length ? ledger(entries.slice(0, PAGE), name) : el('p.muted', 'No debts or rebates yet.'),
        pager('ledger', entries, 'seq'))];
  }

  const refresh = keepFresh(REFRESH_MS, signal, describe, (parts, error) => fill(body, parts ?? problem(error.message)));
}

const summary = (c) => figures(
  ['Estimated saving', rounded(c.saved_msat), `Before ${rounded(c.rebate_fees_msat)} in rebate fees`],
  ['Settled rounds', count(c.settled_rounds), plural(c.members.length, 'member')],
  ['Next round', relative(c.next_round_unix), `Every ${span(c.period_seconds)}`],
  ['Loss limit', rounded(c.loss_limit_msat), `Credit limit: ${rounded(c.credit_limit_msat)}`]);

function balance({ owes_msat: owes, note }) {
  if (!owes) return 'Even';
  return [owes > 0 ? `Owes us ${rounded(owes)}` : `We owe ${rounded(-owes)}`, note && el('p.muted', sentence(note))];
}

const members = (all, name) => table(['Member', 'Last heard', 'Balance'], all.map((member) => [
  [name(member.node_id), ' ', member.broker && badge('plain', 'broker')],
  !member.self && (member.last_heard_unix ? relative(member.last_heard_unix) : 'Not since the daemon started'),
  !member.self && balance(member)]));

const phase = (round) => badge({ settled: 'paid', abandoned: 'cancelled' }[round.phase] ?? 'sending', round.phase);

const roundTable = (rounds, name) => table(['Round', 'Phase', 'Outcome', '#All saved', '#We saved'], rounds.map((round) => [
  el('button.link', { 'data-key': round.number, onclick: () => openRound(round, name) }, time(round.number)),
  phase(round), sentence(round.reason),
  round.phase === 'settled' && rounded(round.saving_msat), round.phase === 'settled' && rounded(round.own_saving_msat)]));

function openRound(round, name) {
  const settled = round.phase === 'settled';
  const list = (title, items) => items.length > 0 && [el('h3', title), items.map((item) => el('p', item))];
  const dialog = openDialog(`Round of ${time(round.number)}`, el('p.why', phase(round), ' ', sentence(round.reason)),
    round.legs.length > 0 && [el('h3', 'Payments, in the order to run'),
      table(['Member', 'Outcome', '#Amount', '#Cost in arrival order', '#Cost as planned', '#Transfer', '#Final cost'], round.legs.map((leg) => [
        name(leg.member), settled && leg.outcome, sat(leg.amount_msat), rounded(leg.fcfs_cost_msat), rounded(leg.cost_msat),
        settled && rounded(leg.transfer_msat), settled && rounded(leg.final_cost_msat)]))],
    list('Debts', round.debts.map((debt) => [name(debt.debtor), ' owes ', name(debt.creditor), ` ${rounded(debt.amount_msat)}`])),
    list('Left out', round.left_out.map((out) => [name(out.member), `: ${out.reason}`])),
    closer());
  dialog.classList.add('wide');
}

const ledger = (entries, name) => table(['Time', 'Entry', 'For', '#Amount', '#Routing fee'], entries.map((entry) => {
  const isRound = entry.kind === 'round';
  return [
    time(entry.time_unix),
    isRound ? [name(entry.debited), ' owes ', name(entry.credited)] : [name(entry.credited), ' paid ', name(entry.debited)],
    isRound ? `Round of ${time(Number(entry.reference))}` : ['Rebate ', el('code', { title: entry.reference }, shortKey(entry.reference))],
    rounded(entry.amount_msat), entry.fee_msat > 0 && rounded(entry.fee_msat)];
}));
