// The dialog that previews a payment, and then queues exactly what it previewed.
import { post, readField } from './api.js';
import { el, fill } from './dom.js';
import { sat, sentence, span } from './format.js';
import { describeOptions } from './options.js';
import { headline, terms } from './payment.js';
import { field, openDialog, problem } from './widgets.js';

export function openAddDialog({ status }) {
  // One key for the dialog's life: a second click, or a retry after a lost answer, pays once.
  const key = `dashboard-${crypto.randomUUID()}`;
  const payee = field('payee', 'Pay to', 'An invoice, Lightning address, LNURL, node key or bitcoin: link.', { required: true, rows: 3 }, 'textarea');
  const amount = field('amount', 'Amount', 'If the payee names none: 50000, 500k, 0.01btc.');
  const within = field('within', 'Pay within', `Such as 90m, 6h or 3d. Default: ${span(status.default_within_seconds)}.`);
  const maxFee = field('max-fee', 'Fee cap', `Never exceeded. Default: ${status.default_max_fee}.`);
  const targetFee = field('target-fee', 'Target fee', 'Good enough to stop waiting: 200, 500ppm, 0.1%.');
  const instalments = field('instalments', 'Instalments of at least', 'For an address or a node key: send it in pieces, each when it is cheap enough.');
  const label = field('label', 'Label', '');
  const coalition = el('input', { type: 'checkbox' }), onchain = el('input', { type: 'checkbox' });
  const complaint = el('div'), review = el('div.review');

  const readRequest = async () => ({
    payee: payee.input.value.trim(),
    amount_msat: (await readField('amount', amount))?.msat,
    within_seconds: (await readField('duration', within))?.seconds,
    max_fee: await readField('fee', maxFee),
    target_fee: await readField('fee', targetFee),
    min_instalment_msat: (await readField('amount', instalments))?.msat,
    label: label.input.value,
    coalition: coalition.checked,
    fallback_onchain: onchain.checked,
  });

  const previewButton = el('button.primary', { id: 'preview' }, 'Preview');
  async function onsubmit(event) {
    event.preventDefault();
    previewButton.disabled = true;
    fill(complaint);
    try {
      const request = await readRequest();
      showPreview(request, await post('v1/preview', request));
    } catch (error) {
      if (!error.shown) fill(complaint, problem(error.message));
    }
    previewButton.disabled = false;
  }

  function edit() {
    review.replaceChildren();
    form.hidden = false;
    payee.input.focus();
  }

  function showPayment(id) {
    dialog.close();
    location.hash = `#/queue/${id}`;
  }

  function showPreview(request, preview) {
    const outcome = el('div');
    async function queue() {
      proceed.disabled = true;
      try {
        // The daemon knows an invoice by its hash, and an address by its amount. A new key would defeat the latter.
        const keyed = preview.kind !== 'invoice' && preview.kind !== 'onchain';
        const payment = await post('v1/payments', { ...request, idempotency_key: keyed ? key : '' });
        if (payment.existing) showPreview(request, payment);
        else showPayment(payment.id);
      } catch (error) {
        fill(outcome, problem(error.status ? error.message : `${error.message} The payment may be queued. Trying again here cannot pay it twice.`));
        proceed.disabled = false;
      }
    }
    const proceed = preview.existing
      ? el('button.primary', { id: 'show-existing', onclick: () => showPayment(preview.id) }, 'Show that payment')
      : el('button.primary', { id: 'confirm', onclick: queue }, `Queue ${sat(preview.amount_msat)}`);
    form.hidden = true;
    review.replaceChildren(el('div', { tabindex: -1 }, headline(preview),
      preview.notices.map((notice) => el('p.banner.warning', sentence(notice))),
      el('p.why', sentence(preview.reason)), terms(preview), describeOptions(preview)),
    outcome, el('div.actions', el('button', { onclick: edit }, 'Edit'), proceed));
    review.firstChild.focus();
  }

  const form = el('form', { onsubmit }, payee.node, el('div.pairs', amount.node, within.node, maxFee.node, targetFee.node), instalments.node, label.node,
    el('label.check', coalition, 'Offer it to the coalition’s next round'),
    el('label.check', onchain, 'At the deadline, pay on chain if that is cheaper'),
    complaint, el('div.actions', el('button', { type: 'button', onclick: () => dialog.close() }, 'Close'), previewButton));
  const dialog = openDialog('Add a payment', form, review);
}
