// Standing rules: what they advise, what they have spent, and the dialogs that set and remove them.
import { post, readField } from './api.js';
import { el } from './dom.js';
import { count, fee, nodeName, peerName, rounded, sat, sentence, shortSat, span } from './format.js';
import { action, confirmThen, dialogForm, field, openDialog, table } from './widgets.js';

const ruleName = (rule) => (rule.name === 'all' ? 'all peers' : nodeName(rule.alias, rule.name));

// Follows "would" or "will".
function advice({ amount_msat: amount, max_fee_msat: cap, within_seconds: within, reason }) {
  if (!amount) return `buy nothing: ${reason}.`;
  return within ? `pay up to ${fee(cap, amount)} within ${span(within)}: ${reason}.` : `wait: ${reason}, for up to ${fee(cap, amount)}.`;
}

export const fullAdvice = (peer) => `${peer.rule ? 'Its rule will' : 'A rule would'} ${advice(peer.advice)}`;

export function shortAdvice({ rule, advice: { code, amount_msat: amount } }) {
  if (amount) return `${code === 'buying' ? 'Buying' : rule ? 'Will buy' : 'Would buy'} ${shortSat(amount)}`;
  return { low_fee: 'Fee too low', budget: 'Budget spent' }[code] ?? sentence(code.replaceAll('_', ' '));
}

export function ruleTable(rules, live, changed) {
  const remove = (rule) => confirmThen('Remove this rule?', `Its waiting purchases are withdrawn, and an attempt in flight goes on. It is the rule for ${ruleName(rule)}.`,
    'Remove', () => post('v1/rules/remove', { peer: rule.name }).then(changed));
  return table(['For', '#Budget', '#Spent', '#Set aside', '#Bought', '#Highest fee', '#'], rules.map((rule) => [
    ruleName(rule), sat(rule.budget_msat), fee(rule.spent_msat, rule.bought_msat), rounded(rule.reserved_msat), rounded(rule.bought_msat),
    `${count(rule.max_fee_ppm)} ppm`, action(live, 'button.link.danger', `remove-${rule.name}`, 'Remove', () => remove(rule))]));
}

// chosen is "all", or a peer's key.
export function openRuleDialog({ peers, rules }, chosen, changed) {
  const who = field('rule-peer', 'For', 'A peer’s own rule comes before the one for all.', { onchange: showCurrent }, 'select');
  const budget = field('budget', 'Budget', 'The most to pay in fees in any 30 days. 0 keeps all rules away.', { required: true });
  const maxFee = field('max-fee', 'Highest fee', 'A rate, such as 500ppm. Default: that of the daemon’s cap.');
  const review = el('div.review');
  who.input.append(el('option', { value: 'all' }, 'All peers'),
    ...peers.toSorted((a, b) => peerName(a).localeCompare(peerName(b))).map((peer) => el('option', { value: peer.node_id }, peerName(peer))));
  who.input.value = chosen;
  showCurrent();

  function showCurrent() {
    const rule = rules.find(({ name }) => name === who.input.value);
    if (rule) [budget.input.value, maxFee.input.value] = [`${rule.budget_msat % 1000 ? `${rule.budget_msat}msat` : rule.budget_msat / 1000}`, `${rule.max_fee_ppm}ppm`];
  }

  async function preview() {
    const rate = await readField('fee', maxFee);
    if (rate && !rate.ppm) return maxFee.complain('A rule chooses its amounts, so give a rate: 500ppm or 0.05%.');
    const request = { peer: who.input.value, budget_msat: (await readField('amount', budget))?.msat, max_fee_ppm: rate?.ppm };
    const { rule, peers: covered } = await post('v1/rules/preview', request);
    async function set() {
      await post('v1/rules', request);
      dialog.close();
      changed();
    }
    function edit() {
      review.replaceChildren();
      form.hidden = false;
      budget.input.focus();
    }
    const agree = dialogForm('confirm', 'Set the rule', set,
      el('p', { tabindex: -1 }, !rule.budget_msat ? `With a budget of 0, the daemon will neither buy for nor take from ${ruleName(rule)}.`
        : `The daemon will rebalance by itself, and pay at most ${sat(rule.budget_msat)} in any 30 days, at up to ${count(rule.max_fee_ppm)} ppm, for ${ruleName(rule)}.`),
      el('ul.history.advice', covered.toSorted((a, b) => b.advice.amount_msat - a.advice.amount_msat).map((peer) =>
        el('li', el('strong', peerName(peer)), el('span', `It would ${advice(peer.advice)}`)))));
    agree.querySelector('#confirm').before(el('button', { type: 'button', onclick: edit }, 'Edit'));
    form.hidden = true;
    review.replaceChildren(agree);
    agree.firstChild.focus();
  }

  const form = dialogForm('preview', 'Preview', preview, who.node, el('div.pairs', budget.node, maxFee.node));
  const dialog = openDialog('Set a rule', form, review);
}
