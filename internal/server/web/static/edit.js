// The dialog that changes a waiting payment's terms. An empty field changes nothing.
import { post, readField } from './api.js';
import { el } from './dom.js';
import { fee, fullTime } from './format.js';
import { checkbox, closer, dialogForm, field, notes, openDialog } from './widgets.js';

export function openEditDialog(p, changed) {
  const hasTarget = p.target_fee_msat != null;
  const maxFee = field('max-fee', 'Fee cap', `Now ${fee(p.max_fee_msat, p.amount_msat)}.`);
  const targetFee = field('target-fee', 'Target fee', `Now ${hasTarget ? fee(p.target_fee_msat, p.amount_msat) : 'none'}.`);
  const within = field('within', 'Pay within, from now', `Now due ${fullTime(p.deadline_unix)}.`);
  const label = field('label', 'Label', '', { value: p.label }), noTarget = checkbox('no-target', 'Remove the target fee');
  const shownLabel = label.input.value;

  async function save() {
    const { notices } = await post(`v1/payments/${p.id}/edit`, {
      max_fee: await readField('fee', maxFee),
      target_fee: await readField('fee', targetFee),
      remove_target_fee: noTarget.input.checked,
      within_seconds: (await readField('duration', within))?.seconds,
      label: label.input.value === shownLabel ? undefined : label.input.value,
    });
    dialog.close();
    changed();
    if (notices.length) openDialog('Changed', notes(notices), closer());
  }
  const dialog = openDialog('Edit this payment', dialogForm('save', 'Save', save,
    el('div.pairs', maxFee.node, targetFee.node, within.node, label.node), hasTarget && noTarget.node));
}
