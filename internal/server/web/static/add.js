// The dialog that previews a payment, and then queues exactly what it previewed.
import { post, readField } from './api.js';
import { el, fill } from './dom.js';
import { sat, sentence, span } from './format.js';
import { describeOptions } from './options.js';
import { headline, terms } from './payment.js';
import { checkbox, dialogForm, field, notes, openDialog, problem } from './widgets.js';

const list = ({ input }) => input.value.split(',').map((name) => name.trim()).filter(Boolean);

export function openAddDialog({ status }) {
  const payee = field('payee', 'Pay to', 'An invoice, Lightning address, LNURL, node key or bitcoin: link.', { required: true, rows: 3 }, 'textarea');
  const amount = field('amount', 'Amount', 'Unless the payee names it: 50000, 500k, 0.01btc.');
  const out = field('out', 'Leave by', 'Only these channels or peers, between commas.');
  const coalition = checkbox('coalition-offer', 'Offer it to the coalition’s next round');
  const onchain = checkbox('onchain', 'At the deadline, pay on chain if that is cheaper');
  openRequest('Add a payment', status, { top: payee.node, amount, extra: out.node, checks: [coalition.node, onchain.node] }, async () => ({
    payee: payee.input.value.trim(), amount_msat: (await readField('amount', amount))?.msat,
    out: list(out), coalition: coalition.input.checked, fallback_onchain: onchain.input.checked,
  }));
}

// top, amount, extra and checks are a kind's own parts of the form, and readOwn reads them.
export function openRequest(heading, status, { top, amount, extra, checks, preset = {} }, readOwn) {
  // One key for the dialog's life: a second click, or a retry after a lost answer, pays once.
  const key = `dashboard-${crypto.randomUUID()}`;
  const within = field('within', 'Pay within', `Such as 90m, 6h or 3d. Default: ${span(status.default_within_seconds)}.`, { value: preset.within });
  const maxFee = field('max-fee', 'Fee cap', `Never exceeded. Default: ${status.default_max_fee}.`, { value: preset.maxFee });
  const targetFee = field('target-fee', 'Target fee', 'Good enough to stop waiting: 200, 500ppm, 0.1%.');
  const instalments = field('instalments', 'Instalments of at least', 'Send it in pieces, each when it is cheap. Not for an invoice.');
  const avoid = field('avoid', 'Avoid', 'Nodes, by key or alias, between commas.');
  const label = field('label', 'Label', '');
  const review = el('div.review');

  async function preview() {
    const request = {
      ...await readOwn(),
      within_seconds: (await readField('duration', within))?.seconds,
      max_fee: await readField('fee', maxFee),
      target_fee: await readField('fee', targetFee),
      min_instalment_msat: (await readField('amount', instalments))?.msat,
      avoid: list(avoid),
      label: label.input.value,
    };
    showPreview(request, await post('v1/preview', request));
  }

  function edit() {
    review.replaceChildren();
    form.hidden = false;
    form.elements[0].focus();
  }

  function showPayment(id) {
    dialog.close();
    location.hash = `#/queue/${id}`;
  }

  function showPreview(request, shown) {
    const outcome = el('div');
    async function queue() {
      proceed.disabled = true;
      try {
        // The daemon knows an invoice by its hash, and an address by its amount. A new key would defeat the latter.
        const keyed = shown.kind !== 'invoice' && shown.kind !== 'onchain';
        const payment = await post('v1/payments', { ...request, idempotency_key: keyed ? key : '' });
        if (payment.existing) showPreview(request, payment);
        else showPayment(payment.id);
      } catch (error) {
        fill(outcome, problem(error.status ? error.message : `${error.message} The payment may be queued. Trying again here cannot pay it twice.`));
        proceed.disabled = false;
      }
    }
    const proceed = shown.existing
      ? el('button.primary', { id: 'show-existing', onclick: () => showPayment(shown.id) }, 'Show that payment')
      : el('button.primary', { id: 'confirm', onclick: queue }, `Queue ${sat(shown.amount_msat)}`);
    form.hidden = true;
    review.replaceChildren(el('div', { tabindex: -1 }, headline(shown), notes(shown.notices),
      el('p.why', sentence(shown.reason)), terms(shown), describeOptions(shown)),
    outcome, el('div.actions', el('button', { onclick: edit }, 'Edit'), proceed));
    review.firstChild.focus();
  }

  const form = dialogForm('preview', 'Preview', preview, top,
    el('div.pairs', amount.node, within.node, maxFee.node, targetFee.node, instalments.node, label.node, extra, avoid.node), checks);
  const dialog = openDialog(heading, form, review);
}
