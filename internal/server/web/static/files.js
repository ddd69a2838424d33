// The dialogs that import a file of payouts, and export the books. The daemon reads and writes the files.
import { exportPayments, post } from './api.js';
import { el, fill } from './dom.js';
import { fee, named, plural, rounded, sat, shortKey, sum, time } from './format.js';
import { checkbox, dialogForm, download, facts, field, notes, openDialog, problem, table } from './widgets.js';

// The API takes 4 MiB, in base64.
const LARGEST_FILE = 3_000_000;

async function base64(file) {
  if (file.size > LARGEST_FILE) throw new Error('That file is over 3 MB. Split it, or use `patience import`.');
  return btoa(Array.from(new Uint8Array(await file.arrayBuffer()), (byte) => String.fromCharCode(byte)).join(''));
}

export function openImportDialog() {
  const file = field('payouts', 'CSV or .xlsx file', 'With the columns payee, amount, deadline, cap and label.', { type: 'file', required: true });
  const sheet = field('sheet', 'Sheet', 'Needed only if a workbook has several lists.');
  const batch = field('batch', 'Batch name', 'Rows are paid once for each name: give a new one to pay the same list again.');
  const retry = checkbox('retry', 'Queue the rows again whose payments ended unpaid');
  const onchain = checkbox('onchain', 'At the deadline, pay on chain if that is cheaper');
  const review = el('div.review');

  async function preview() {
    const read = await post('v1/batches/read', {
      content: await base64(file.input.files[0]), sheet: sheet.input.value.trim(),
      batch: batch.input.value, retry: retry.input.checked, fallback_onchain: onchain.input.checked,
    });
    show(read, await post('v1/batches/preview', read.request));
  }

  function show(read, { rows }) {
    const problems = [...read.problems, ...rows.flatMap((row, i) => (row.error ? `row ${read.lines[i]}: ${row.error}` : []))];
    const fresh = problems.length ? [] : rows.map((row) => row.payment).filter((p) => !p.existing);
    async function queue() {
      const answer = await post('v1/batches', read.request).catch((error) => {
        throw error.status ? error : new Error(`${error.message} The batch may be queued. Trying again cannot pay it twice.`);
      });
      if (answer.queued) dialog.close();
      else show(read, answer);
    }
    const parts = problems.length
      ? [problem('Nothing can be queued. Correct the file, and import it again.'), el('ul.history.faults', problems.map((text) => el('li', text)))]
      : describe(read, rows.map((row) => row.payment), fresh);
    form.hidden = fresh.length > 0;
    review.replaceChildren(fresh.length
      ? dialogForm('confirm', `Queue ${plural(fresh.length, 'payment')} of ${sat(sum(fresh, (p) => p.amount_msat))} in all`, queue, parts) : el('div.stack', parts));
  }

  const form = dialogForm('preview', 'Preview', preview, file.node, sheet.node, batch.node, retry.node, onchain.node);
  const dialog = openDialog('Import payouts', review, form);
  dialog.classList.add('wide');
}

function describe(read, payments, fresh) {
  const lines = new Map();
  payments.forEach((p, i) => p.notices.forEach((notice) => lines.set(notice, [...lines.get(notice) ?? [], read.lines[i]])));
  const hasOptions = payments.some(options);
  const chainFee = fresh.find((p) => p.onchain_fee_msat != null)?.onchain_fee_msat;
  return [
    facts(['New', plural(fresh.length, 'payment')], ['Fees', `At most ${rounded(sum(fresh, (p) => p.max_fee_msat))}`],
      ['On chain', chainFee && `About ${rounded(chainFee)} each now`],
      ['Known', payments.length > fresh.length && `${plural(payments.length - fresh.length, 'row')}, not queued again`],
      ['Skipped', read.skipped.length > 0 && `${plural(read.skipped.length, 'row')} marked as paid or called off`],
      ['Ignored columns', read.ignored_columns.join(', ')]),
    el('div.history.stack', notes(read.notes),
      notes([...lines].map(([notice, [first, ...more]]) => `row ${first}${more.length ? ` and ${more.length} more` : ''}: ${notice}`))),
    el('div.history', table(['#Row', 'Payee', '#Amount', '#Cap', 'Due', 'Known', 'Label', ...hasOptions ? ['Terms'] : []], payments.map((p, i) =>
      [read.lines[i], p.aliases[p.destination] && p.kind !== 'lnurl' ? named(p, [p.destination]) : shortKey(p.payee),
        sat(p.amount_msat), fee(p.max_fee_msat, p.amount_msat), time(p.deadline_unix), p.existing && p.state, p.label,
        ...hasOptions ? [options(p)] : []]))),
  ];
}

// The terms that most rows lack.
function options(p) {
  return [
    p.target_fee_msat != null && `target fee ${fee(p.target_fee_msat, p.amount_msat)}`,
    p.min_instalment_msat > 0 && `instalments of at least ${sat(p.min_instalment_msat)}`,
    p.comment && `comment "${p.comment}"`,
    p.avoid.length > 0 && `avoids ${plural(p.avoid.length, 'node')}`,
    p.out.length > 0 && `leaves by ${named(p, p.out)}`,
    p.fallback_address && 'may go on chain',
    p.coalition && 'offered to the coalition',
  ].filter(Boolean).join('; ');
}

export function openExportDialog() {
  const since = field('since', 'From', 'In UTC.', { type: 'date' }), until = field('until', 'To the end of', '', { type: 'date' });
  const paid = checkbox('only-paid', 'Only what was paid');
  async function save() {
    const bound = ({ input }, extra) => (input.value ? input.valueAsNumber / 1000 + extra : 0);
    const books = await exportPayments(`since_unix=${bound(since, 0)}&until_unix=${bound(until, 86400)}${paid.input.checked ? '&states=paid' : ''}`);
    download('payments.csv', books);
    dialog.close();
  }
  const dialog = openDialog('Export payments', dialogForm('download', 'Download CSV', save,
    el('p.muted', 'The file holds preimages, which are your proofs of payment.'), el('div.pairs', since.node, until.node), paid.node));
}
