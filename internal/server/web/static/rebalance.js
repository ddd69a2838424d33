// The dialog that moves money between our own channels.
import { openRequest } from './add.js';
import { get, readField } from './api.js';
import { el, fill } from './dom.js';
import { channel, ppm, rounded, shortKey } from './format.js';
import { field } from './widgets.js';

// What a rule would buy; otherwise what brings the peer to half, whichever way that is.
function suggest({ advice, channel_ids: ids, capacity_msat: capacity, sendable_msat: sendable, room_msat: room }) {
  const typed = (msat) => (msat >= 1000 ? String(Math.floor(msat / 1000)) : '');
  if (advice.code === 'buy') {
    const maxFee = `${ppm(advice.max_fee_msat, advice.amount_msat)}ppm`, within = `${Math.ceil(advice.within_seconds / 3600)}h`;
    return { to: ids, amount: typed(advice.amount_msat), maxFee, within };
  }
  const lack = capacity / 2 - sendable;
  return lack >= 0 ? { to: ids, amount: typed(Math.min(lack, room)) } : { from: ids, amount: typed(-lack) };
}

export function openRebalanceDialog({ status }, peer) {
  const preset = peer ? suggest(peer) : {};
  const to = field('to', 'Refill', 'The channel that gets the money.', { required: true }, 'select');
  const from = field('from', 'From', 'With none chosen, from any.', { multiple: true, size: 4 }, 'select');
  const amount = field('amount', 'Amount', '500k, or 25% of its capacity.', { required: true, value: preset.amount });
  const floor = field('floor', 'Each source keeps', '200k, or 30% of its capacity. Default: 0, or 50% from any.');

  get('v1/forecasts?amount_msat=1000').then(({ channels }) => {
    const options = (isChosen) => channels.toSorted((a, b) => isChosen(b) - isChosen(a) || a.peer.localeCompare(b.peer)).map((c) =>
      el('option', { value: c.channel_id, selected: isChosen(c) }, `${shortKey(c.peer)}: can send ${rounded(c.sendable_msat)} (${channel(c.channel_id)})`));
    const room = (c) => c.max_sendable_msat - c.sendable_msat;
    const [emptiest] = channels.filter((c) => preset.to?.includes(c.channel_id)).sort((a, b) => room(b) - room(a));
    fill(to.input, el('option', { value: '' }, 'Choose a channel'), options((c) => c === emptiest));
    fill(from.input, options((c) => Boolean(preset.from?.includes(c.channel_id))));
    to.input.value = emptiest?.channel_id ?? '';
  }, (error) => to.complain(error.message));

  openRequest('Rebalance', status, { top: [to.node, from.node], amount, extra: floor.node, preset }, async () => {
    const [first = 'any', ...others] = [...from.input.selectedOptions].map((option) => option.value);
    const size = await readField('fee', amount);
    return {
      amount_msat: size?.msat,
      rebalance: { to_channel_id: to.input.value, from_channel_id: first, also_from_channel_ids: others, amount_ppm: size?.ppm, floor: await readField('fee', floor) },
    };
  });
}
