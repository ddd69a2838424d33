// A peer's channels: how money has moved in each, and how long an amount would wait.
import { get, readField, stream } from './api.js';
import { axis, bar, line, sketch } from './chart.js';
import { el, fill } from './dom.js';
import { DAY, HOUR, chance, channel, now, plural, rounded, sat, shortSat, span, sum, time } from './format.js';
import { keepFresh } from './live.js';
import { curve } from './options.js';
import { badge, field, loading, problem } from './widgets.js';

const WEEK = 7 * DAY, STEP = 6 * HOUR, STEPS = WEEK / STEP, REFRESH_MS = 30_000;
const TIMES = [HOUR, 3 * HOUR, ...Array.from({ length: STEPS }, (_, i) => (i + 1) * STEP)].map((s) => `within_seconds=${s}`).join('&');

export function describeWaits(ids, signal) {
  let amount = '500000000', flows;
  const typed = field('wait-amount', 'How long until it can send', '', { value: '500k', required: true });
  const list = el('div.stack', loading());
  async function load() {
    const asked = amount;
    const answers = await Promise.all(ids.map((id) => get(`v1/forecasts?channel_id=${id}&amount_msat=${asked}&${TIMES}`, signal)));
    flows ??= await readFlows(ids, signal);
    return answers.map(({ channels: [c] }) => describe(c, flows.get(c.channel_id), Number(asked)));
  }
  const refresh = keepFresh(REFRESH_MS, signal, load, (parts, error) => fill(list, parts ?? problem(error.message)));
  async function onsubmit(event) {
    event.preventDefault();
    const read = await readField('amount', typed).catch(() => null);
    if (!read) return;
    amount = read.msat;
    refresh();
  }
  return [el('form.ask', { onsubmit }, typed.node, el('button', { id: 'forecast' }, 'Forecast')), list];
}

// Sums each channel's last week into steps.
async function readFlows(ids, signal) {
  const start = now() - WEEK, byChannel = new Map();
  for await (const { channel_id: id, flows } of await stream('v1/flows', signal)) {
    if (!ids.includes(id)) continue;
    const steps = Array.from({ length: STEPS }, (_, i) => ({ start: start + i * STEP, in: 0, out: 0 }));
    for (const flow of flows) {
      const step = steps[Math.min(STEPS - 1, Math.floor((flow.time_unix_ns / 1e9 - start) / STEP))];
      if (step && !flow.refused) step[flow.amount_msat > 0 ? 'in' : 'out'] += Math.abs(flow.amount_msat);
    }
    byChannel.set(id, steps);
  }
  return byChannel;
}

const describe = (c, steps, amount) => el('section.channel',
  el('p', el('strong', `Channel ${channel(c.channel_id)}`), ` can send ${rounded(c.sendable_msat)}. `, !c.active && badge('failed', 'offline')),
  el('div', el('h3', 'Flow in the last 7 days'), describeFlow(steps ?? [])),
  el('div', el('h3', `Wait for ${sat(amount)}`), describeWait(c, amount)));

function describeFlow(steps) {
  const peak = Math.max(0, ...steps.flatMap((step) => [step.in, step.out]));
  if (!peak) return el('p.muted', 'Nothing has moved.');
  const column = (step, i, way, sign) => bar(i, i + 1, sign * step[way], way, `${time(step.start)}: ${rounded(step[way])} ${way}`);
  const total = (way) => [el(`span.swatch.${way}`), `${shortSat(sum(steps, (step) => step[way]))} sat ${way}`];
  return [
    sketch('Flow in and out, by six hours', { low: 0, high: STEPS }, { low: -peak, high: peak },
      steps.flatMap((step, i) => [column(step, i, 'in', 1), column(step, i, 'out', -1)])),
    el('p.legend', total('in'), total('out'))];
}

function describeWait({ forecast, active, shortfall_msat: shortfall, max_sendable_msat: most }, amount) {
  const verdict = (strong, rest) => el('p', el('strong', strong), el('span.muted', ` ${rest}`));
  if (amount > most) return verdict('Never.', `Even when full, it sends at most ${rounded(most)}.`);
  if (!shortfall) return active ? verdict('No wait.', 'It can send that now.') : verdict('Until its peer is back.', 'It holds the amount.');
  if (forecast.loading) return verdict('Unknown.', 'lnd’s history is still being read.');
  if (!forecast.within.length) return verdict('Unknown.', `It needs ${rounded(shortfall)} more, and has no history.`);
  const within = (seconds) => `${chance(forecast.within.find((point) => point.seconds === seconds).probability)} in ${span(seconds)}`;
  const chances = [STEP, DAY, WEEK].map(within).join(' · ');
  return [
    sketch(chances, { low: 0, high: WEEK }, axis(0, 1, 1), line(curve(forecast), forecast.enough_history ? 'series0' : 'series0 unsure', { area: true })),
    verdict(forecast.median_seconds == null ? 'Likely over 7d.' : `Median ${span(forecast.median_seconds)}.`, chances),
    !forecast.enough_history && el('p.muted', `Only ${plural(forecast.history_events, 'flow')} in ${span(forecast.history_seconds)}: too little to rely on.`)];
}
