// One peer in full, in a dialog.
import { el } from './dom.js';
import { chance, count, fee, peerName, plural, rounded } from './format.js';
import { fullAdvice } from './rules.js';
import { describeWaits } from './waits.js';
import { closer, facts, openDialog } from './widgets.js';

// As in `patience channels`, a ? marks little history.
export function outlook(peer, probability) {
  if (probability === 1) return 'now';
  if (!peer.history_events && !probability) return '?';
  return chance(probability) + (peer.enough_history ? '' : '?');
}

export function openPeerDialog(peer, signal, ...buttons) {
  const open = new AbortController(), actions = closer();
  const inAWeek = (probability) => {
    if (probability === 1) return 'It is so now';
    if (!peer.history_events && !probability) return 'No history to forecast from';
    return `${chance(probability)} likely within a week${peer.enough_history ? '' : `, on only ${plural(peer.history_events, 'forward')}`}`;
  };
  actions.append(...buttons.filter(Boolean));
  const dialog = openDialog(peerName(peer), el('p.why', { tabindex: -1, autofocus: true }, fullAdvice(peer)),
    facts(
      ['Balance', `Can send ${rounded(peer.sendable_msat)}, and take in ${rounded(peer.room_msat)}`],
      ['Your fee', `${count(peer.fee_ppm)} ppm`],
      ['Sold in 30 days', `${rounded(peer.sold_msat)}, earning ${fee(peer.earned_msat, peer.sold_msat)}`],
      ['Bought', `${rounded(peer.bought_msat)}, costing ${fee(peer.cost_msat, peer.bought_msat)}`],
      ['Margin', rounded(peer.margin_msat)],
      ['Turned away', peer.refused_msat > 0 && `${rounded(peer.refused_msat)}, for lack of balance`],
      ['Under 5% full', inAWeek(peer.dry_chance)],
      ['At least half full', inAWeek(peer.refill_chance)],
      ['Key', el('code', peer.node_id)]),
    describeWaits(peer.channel_ids, AbortSignal.any([signal, open.signal])), actions);
  dialog.addEventListener('close', () => open.abort());
  // Each button opens a dialog of its own.
  actions.addEventListener('click', ({ target }) => target === actions || dialog.close(), { capture: true });
}
