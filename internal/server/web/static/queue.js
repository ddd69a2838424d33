// The queue: a page of payments, beside the one that the address names.
import { openAddDialog } from './add.js';
import { post } from './api.js';
import { el, fill } from './dom.js';
import { openExportDialog, openImportDialog } from './files.js';
import { count, fee, plural, progress, reason, relative, rounded, shortSat, span, sum, title } from './format.js';
import { isOpen } from './live.js';
import { paymentPanel } from './payment.js';
import { openRebalanceDialog } from './rebalance.js';
import { action, badge, choices, confirmThen, empty, figures, heading, loading } from './widgets.js';

const PAGE = 25;
const wide = matchMedia('(min-width: 960px)');

const tabs = {
  open: { keep: isOpen, order: (a, b) => b.at_risk - a.at_risk || a.deadline_unix - b.deadline_unix },
  paid: { keep: (p) => p.state === 'paid', order: (a, b) => b.finished_unix - a.finished_unix },
  unpaid: { keep: (p) => !isOpen(p) && p.state !== 'paid', order: (a, b) => b.finished_unix - a.finished_unix },
};

export function queueView(root, live, signal) {
  let tab = 'open', page = 0, found = [], selected = '', panelControl;
  const ticked = new Set();
  const buttons = el('div.actions'), summary = el('div.summary'), tabBar = el('div'), list = el('div.list');
  const panel = el('section.card.panel', { 'aria-label': 'Payment', tabindex: -1, hidden: true });
  const search = el('input', { type: 'search', placeholder: 'Search', 'aria-label': 'Search payments', oninput: () => turnTo(0) });
  root.append(heading('Queue', 'Each payment goes when its route is cheap, or its deadline is near.', buttons), summary,
    el('div.split', el('div.master', el('div.toolbar', tabBar, search), list), panel));

  function turnTo(newPage, newTab = tab) {
    [page, tab] = [newPage, newTab];
    if (tab !== 'open') live.needEnded();
    draw();
  }

  function select(id) {
    if (id === selected) return;
    selected = id;
    panelControl?.abort();
    panelControl = new AbortController();
    panel.hidden = !id;
    if (id) paymentPanel(panel, id, live, AbortSignal.any([signal, panelControl.signal]));
  }

  function draw() {
    const all = [...live.payments?.values() ?? []], open = all.filter(isOpen);
    const ready = live.payments && (tab === 'open' || live.complete);
    const words = search.value.trim().toLowerCase(), ticks = tab === 'open' && live.canWrite;
    found = all.filter((p) => tabs[tab].keep(p) && matches(p, words)).sort(tabs[tab].order);
    page = Math.max(0, Math.min(page, Math.ceil(found.length / PAGE) - 1));
    const named = location.hash.match(/^#\/queue\/(\w+)$/)?.[1];
    root.classList.toggle('reading', Boolean(named));
    select(named ?? (wide.matches ? selected || (found[0]?.id ?? '') : ''));

    fill(buttons, live.status && [el('button', { id: 'export', 'data-key': 'export', onclick: openExportDialog }, 'Export'),
      action(live, 'button', 'import', 'Import', openImportDialog), action(live, 'button', 'rebalance', 'Rebalance', () => openRebalanceDialog(live)),
      pauseButton(live), action(live, 'button.primary', 'add', 'Add payment', () => openAddDialog(live))]);
    fill(summary, live.status && live.payments && describe(live.status, open));
    fill(tabBar, choices('Payments', [['open', `Open · ${count(open.length)}`], ['paid', 'Paid'], ['unpaid', 'Not paid']], tab, (to) => turnTo(0, to)));
    if (!ready) fill(list, loading());
    else if (!found.length) fill(list, nothing(tab, words));
    else {
      fill(list, ticks && bulkBar(), el('ul.card.rows', found.slice(page * PAGE, (page + 1) * PAGE).map((p) =>
        el('li', ticks && tick(`tick-${p.id}`, `Select ${title(p)}`, () => [p]), row(p, p.id === selected)))), pager(found.length));
    }
  }

  // Only what the list shows can be cancelled, whatever was ticked under another search.
  const chosen = () => found.filter((p) => ticked.has(p.id));

  function tick(id, label, payments) {
    function onchange({ target }) {
      payments().forEach((p) => ticked[target.checked ? 'add' : 'delete'](p.id));
      draw();
    }
    return el('input', { id, 'data-key': id, type: 'checkbox', 'aria-label': label, checked: payments().every((p) => ticked.has(p.id)), onchange });
  }

  function bulkBar() {
    return el('div.bulk', el('label.check', tick('tick-all', 'Select all', () => found), `All ${count(found.length)}`),
      el('button.danger', { id: 'cancel-ticked', 'data-key': 'cancel-ticked', hidden: !chosen().length, onclick: () => cancelAll(chosen()) }, `Cancel ${count(chosen().length)}`));
  }

  function pager(total) {
    const turn = (text, step, disabled) => el('button', { 'data-key': text, disabled, onclick: () => turnTo(page + step) }, text);
    return total > PAGE && el('div.pager', turn('Previous', -1, page === 0),
      el('span.muted', `${count(page * PAGE + 1)}–${count(Math.min(total, (page + 1) * PAGE))} of ${count(total)}`),
      turn('Next', 1, (page + 1) * PAGE >= total));
  }

  addEventListener('hashchange', () => {
    const before = selected;
    draw();
    (selected ? panel : list.querySelector(`[data-key="${before}"]`))?.focus({ preventScroll: wide.matches && panel.getBoundingClientRect().top > 0 });
  }, { signal });
  wide.addEventListener('change', draw, { signal });
  live.watch(signal, draw);
}

function cancelAll(payments) {
  confirmThen(`Cancel ${plural(payments.length, 'payment')}?`, `${rounded(sum(payments, (p) => p.amount_msat - p.sent_msat))} will not be sent.`, 'Cancel payments', async () => {
    const { errors } = await post('v1/cancel', { ids: payments.map((p) => p.id) });
    if (errors.length) throw new Error(`${count(errors.length)} could not be cancelled: ${errors[0]}`);
  });
}

const matches = (p, words) => !words ||
  [p.id, p.label, p.batch, p.description, p.payee, p.payment_hash, p.reason_code, p.at_risk ? 'at risk' : '', ...Object.values(p.aliases)].some((text) => text.toLowerCase().includes(words));

function pauseButton(live) {
  const set = (paused) => () => post('v1/paused', { paused }).then(() => live.refreshStatus());
  return live.status.paused
    ? action(live, 'button', 'pause', 'Resume', () => confirmThen('Resume sending?', 'Payments that are due go at once.', 'Resume', set(false)))
    : action(live, 'button', 'pause', 'Pause', () => confirmThen('Pause sending?',
      'No payment starts until you resume, even at its deadline. Attempts in flight go on.', 'Pause', set(true)));
}

function describe(status, open) {
  const next = open.reduce((soonest, p) => Math.min(soonest, p.deadline_unix), Infinity);
  const budget = status.budget ?? { amount_msat: 0, fees_msat: 0 };
  const atRisk = open.filter((p) => p.at_risk).length;
  const limit = (msat) => msat != null && `, limit ${shortSat(msat)}`;
  return figures(
    ['In the queue', rounded(sum(open, (p) => p.amount_msat - p.sent_msat)), [plural(open.length, 'payment'), atRisk > 0 && el('strong.bad', `, ${count(atRisk)} at risk`)]],
    ['Next deadline', open.length ? relative(next) : 'None', `The default is ${span(status.default_within_seconds)}`],
    ['Can send now', status.ready ? rounded(status.sendable_msat) : 'Unknown', `${count(status.active_channels)} of ${plural(status.channels, 'channel')} active`],
    [['Sent today (UTC)', limit(budget.amount_limit_msat)], rounded(budget.amount_msat),
      [`Fees ${rounded(budget.fees_msat)}`, limit(budget.fees_limit_msat)]]);
}

// What a row says of the commonest reasons to wait.
const WAITS = {
  cheaper_route: 'awaits lower fee', little_history: 'awaits lower fee', over_cap: 'over the cap', no_liquidity: 'no open route', searching: 'searching',
  peer_offline: 'peer offline', payee_offline: 'payee offline', lnd_unavailable: 'lnd is away', paused: 'paused', budget: 'daily limit', coalition: 'coalition',
};

function gist(p) {
  if (p.at_risk) return badge('failed', 'at risk');
  if (p.state === 'paid') return el('span.gist', fee(p.fee_msat, p.sent_msat));
  return p.state === 'waiting' ? el('span.gist', WAITS[p.reason_code] ?? 'waiting') : badge(p.state);
}

const row = (p, selected) => el('a', { href: `#/queue/${p.id}`, 'data-key': p.id, 'aria-current': selected && 'true', title: reason(p) },
  el('strong.title', title(p)), gist(p), el('span.amount', progress(p)), el('span.when', relative(isOpen(p) ? p.deadline_unix : p.finished_unix)));

function nothing(tab, words) {
  if (words) return empty('No payment matches', 'The search looks at labels, batches, descriptions, payees, aliases, ids, hashes and reason codes.');
  if (tab === 'paid') return empty('Nothing is paid yet', 'Paid payments appear here, with their fees and proofs.');
  if (tab === 'unpaid') return empty('Nothing went unpaid', 'Payments that expire, fail or are cancelled appear here.');
  return empty('Nothing is waiting', 'Add a payment here, or run ', el('code', 'patience pay INVOICE --within 6h'), '.');
}
