// A waiting payment's ways to be paid, and the chance that each opens in time.
import { axis, chart, line } from './chart.js';
import { el } from './dom.js';
import { chance, channel, fee, percent, plural, rounded, sat, sentence, shortKey, span, time } from './format.js';

const CURVES = 4, LISTED = 8;

export const curve = (forecast) => [[0, 0], ...forecast.within.map((point) => [point.seconds, point.probability])];

const name = (option) => (option.peer ? shortKey(option.peer) : `${option.parts} parts over ${plural(option.channel_ids.length, 'channel')}`);

function basis({ closed_hop, route_chance, seen_unix, after_refill }) {
  if (after_refill) return 'An estimate, with only a part going this way.';
  if (closed_hop || route_chance == null) return '';
  return seen_unix ? `Route seen to work at ${time(seen_unix)}.` : `Price only in gossip; ${chance(route_chance)} likely to work.`;
}

function outlook({ open, over_cap, offline, forecast, shortfall_msat, ahead_msat, smaller_msat, obstacle }) {
  if (over_cap) return 'Over the fee cap';
  if (open) return 'Open now';
  if (offline) return 'Its peer is offline';
  const rivals = (ahead_msat ? `, counting ${rounded(ahead_msat)} queued ahead` : '') + (smaller_msat ? `; ${rounded(smaller_msat)} in smaller payments may go first` : '');
  const need = obstacle ? sentence(obstacle).replace(/\.$/, '') : `Needs ${rounded(shortfall_msat)} more${rivals}`;
  if (!forecast) return need;
  if (forecast.loading) return `${need}. lnd’s history is still being read.`;
  if (!forecast.within.length) return `${need}. No history to forecast from.`;
  return `${need}. ${chance(forecast.within.at(-1).probability)} likely in time${forecast.enough_history ? '' : ', on too little history to rely on'}.`;
}

export function describeOptions({ options, amount_msat, next_instalment_msat }) {
  if (!options.length) return null;
  const listed = options.filter((option, i) => i < LISTED || option === options.find((o) => o.open));
  const drawn = listed.filter((option) => option.forecast?.within.length).slice(0, CURVES);
  const colour = (option) => (drawn.includes(option) ? `series${drawn.indexOf(option)}` : 'unplotted');
  const horizon = Math.max(...drawn.map((option) => option.forecast.within.at(-1).seconds));
  return [
    el('h3', drawn.length ? 'Chance to open, up to the last call before the deadline' : 'Ways to pay'),
    next_instalment_msat > 0 && el('p.muted', `For an instalment of ${sat(next_instalment_msat)}.`),
    drawn.length > 0 && chart(drawn.map((option) => `${name(option)}: ${outlook(option)}`).join(' '),
      axis(0, horizon, 3, (seconds) => (seconds ? span(seconds) : 'now')), axis(0, 1, 2, percent),
      drawn.map((option, i) => line(curve(option.forecast), `${colour(option)}${option.forecast.enough_history ? '' : ' unsure'}`, { area: i === 0 }))),
    el('ul.options', listed.map((option) => el('li',
      el(`span.swatch.${colour(option)}`),
      el('span', el('strong', name(option)), ' ', el('code.muted', option.channel_ids.map(channel).join(', '))),
      el('span.amount', fee(option.fee_msat, next_instalment_msat || amount_msat)),
      el('p.muted', outlook(option)), el('p.muted', basis(option))))),
    listed.length < options.length && el('p.muted', `And ${plural(options.length - listed.length, 'dearer way')}.`),
  ];
}
