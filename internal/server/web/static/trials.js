// Trials: what the daemon would have paid, beside lnd's price. They pay nothing.
import { get, post, readField } from './api.js';
import { el, fill } from './dom.js';
import { rate, rounded, sat, sentence } from './format.js';
import { keepFresh } from './live.js';
import { action, badge, choices, confirmThen, dialogForm, download, empty, field, heading, loading, openDialog, problem, table } from './widgets.js';

const REFRESH_MS = 3000;

const isOpen = (trial) => ['queued', 'running'].includes(trial.state);

export function trialsView(root, live, signal) {
  const buttons = el('div.actions'), trouble = el('div'), body = el('div.stack', loading());
  root.append(heading('Trials', 'A trial searches and waits as a payment would, but sends only probes. It pays nothing.', buttons), trouble, body);
  const complain = (error) => fill(trouble, error && problem(error.message));
  const save = () => get('v1/trials/export').then(({ csv }) => download('trials.csv', [csv]), complain);
  const stop = () => confirmThen('Stop the trials?', 'Those that are queued or running end now. The results of the others stay.', 'Stop', () => post('v1/trials/stop').then(refresh));

  const refresh = keepFresh(REFRESH_MS, signal, () => get('v1/trials', signal), (answer, error) => {
    complain(error);
    if (error) return;
    const { trials, summary } = answer;
    fill(buttons,
      !trials.every(isOpen) && el('button', { id: 'export', 'data-key': 'export', title: 'A CSV file that names no node, for sharing', onclick: save }, 'Export'),
      trials.some(isOpen) && action(live, 'button', 'stop', 'Stop', stop),
      action(live, 'button.primary', 'start', 'Start trials', () => openStartDialog(refresh)));
    fill(body, trials.length ? [summary && el('p.card.verdict', summary), results(trials)]
      : empty('No trial yet', 'Try your dearest recent payments, to see what Patience would save on this node.'));
  });
}

const price = (msat, { amount_msat: amount }, note) => msat != null && [rounded(msat), el('small', ` (${rate(msat, amount)})`), note && el('small', ` ${note}`)];
const state = (trial) => badge({ done: 'paid', running: 'sending', no_route: 'failed' }[trial.state] ?? 'plain', trial.state.replace('_', ' '));

const results = (trials) => el('div.card.trials',
  table(['Payee', '#Amount', '#Paid then', '#lnd now', '#At once', '#In the end'], trials.toReversed().map((t) => [
    [el('strong', t.kind === 'rebalance' && 'Refill ', el('bdi', t.name)), ' ', state(t), el('p.muted', sentence(t.reason))], sat(t.amount_msat),
    price(t.paid_fee_msat, t), price(t.lnd_fee_msat, t, t.lnd_fee_checked ? 'seen to work' : 'only quoted'), price(t.at_once_fee_msat, t), price(t.fee_msat, t)])),
  el('p.muted', '“At once” is what Patience found before any wait, and “In the end” what it would have paid.'));

function openStartDialog(started) {
  let kind;
  const past = field('past', 'How many', 'The dearest payments and rebalances of the last 30 days.', { type: 'number', min: 1, max: 100, value: 20, required: true });
  const payee = field('payee', 'Payee', 'An invoice, Lightning address, LNURL or node key.', { rows: 3, required: true }, 'textarea');
  const amount = field('amount', 'Amount', 'Unless the payee names it: 50000, 500k, 0.01btc.');
  const within = field('within', 'Each may wait', 'Such as 90m, 6h or 3d. Default: 1h.');
  const maxFee = field('max-fee', 'Fee cap', 'For lnd too. Default: the daemon’s, or the fee that was paid.');
  const picker = el('div'), own = el('div.stack');
  function choose(chosen) {
    kind = chosen;
    fill(picker, choices('Try', [['past', 'Past payments'], ['payee', 'One payee']], kind, choose));
    own.replaceChildren(...kind === 'past' ? [past.node] : [payee.node, amount.node]);
  }
  async function start() {
    const what = kind === 'past' ? { past: past.input.valueAsNumber } : { payee: payee.input.value.trim(), amount_msat: (await readField('amount', amount))?.msat };
    const cap = await readField('fee', maxFee);
    await post('v1/trials', { ...what, within_seconds: (await readField('duration', within))?.seconds, max_fee_msat: cap?.msat, max_fee_ppm: cap?.ppm });
    dialog.close();
    started();
  }
  choose('past');
  const dialog = openDialog('Start trials', dialogForm('begin', 'Start', start, picker, own, el('div.pairs', within.node, maxFee.node)));
}
