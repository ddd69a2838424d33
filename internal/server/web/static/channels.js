// Channels: what each holds, how money has moved, and how long an amount would wait.
import { get, readField, stream } from './api.js';
import { axis, bar, line, meter, sketch } from './chart.js';
import { el, fill } from './dom.js';
import { DAY, HOUR, chance, now, plural, sat, shortKey, shortSat, span, sum, time, wholeSat } from './format.js';
import { every } from './live.js';
import { curve } from './options.js';
import { badge, empty, field, heading, loading, problem } from './widgets.js';

const WEEK = 7 * DAY, STEP = 6 * HOUR, STEPS = WEEK / STEP, REFRESH_MS = 30_000;
const TIMES = [HOUR, 3 * HOUR, ...Array.from({ length: STEPS }, (_, i) => (i + 1) * STEP)].map((s) => `within_seconds=${s}`).join('&');

export function channelsView(root, live, signal) {
  let amount = '500000000', flows, flowsSeen, requests = 0, wasReady;
  const typed = field('wait-amount', 'Amount to send', '', { value: '500k', required: true });
  const list = el('div.channels', loading());
  async function onsubmit(event) {
    event.preventDefault();
    const read = await readField('amount', typed).catch(() => null);
    if (!read) return;
    amount = read.msat;
    refresh();
  }
  root.append(heading('Channels', 'Traffic that comes in refills a channel, and opens its routes.'),
    el('form.ask', { onsubmit }, typed.node, el('button.primary', { id: 'forecast' }, 'Forecast')), list);

  async function refresh() {
    const request = ++requests, asked = amount, events = live.status?.history_events;
    let parts;
    try {
      const { channels } = await get(`v1/forecasts?amount_msat=${asked}&${TIMES}`, signal);
      if (!flows || events !== flowsSeen) [flows, flowsSeen] = [await readFlows(signal), events];
      parts = channels.length ? channels.map((c) => describe(c, flows.get(c.channel_id), Number(asked)))
        : empty('No channels', 'Open a channel with lnd, and it appears here.');
    } catch (error) {
      parts = problem(error.message);
    }
    if (request === requests) fill(list, parts);
  }
  live.watch(signal, () => {
    const ready = live.status && live.connected && live.status.ready;
    if (live.status && ready !== wasReady) refresh();
    wasReady = ready;
  });
  every(REFRESH_MS, signal, refresh);
}

// Sums each channel's last week into steps.
async function readFlows(signal) {
  const start = now() - WEEK, byChannel = new Map();
  for await (const { channel_id: id, flows } of await stream('v1/flows', signal)) {
    const steps = Array.from({ length: STEPS }, (_, i) => ({ start: start + i * STEP, in: 0, out: 0 }));
    for (const flow of flows) {
      const step = steps[Math.min(STEPS - 1, Math.floor((flow.time_unix_ns / 1e9 - start) / STEP))];
      if (step && !flow.refused) step[flow.amount_msat > 0 ? 'in' : 'out'] += Math.abs(flow.amount_msat);
    }
    byChannel.set(id, steps);
  }
  return byChannel;
}

const describe = (c, steps, amount) => el('section.card.channel',
  el('div',
    el('h2', shortKey(c.peer), ' ', !c.active && badge('failed', 'offline')),
    el('p.muted', c.channel_id),
    meter(`Can send ${wholeSat(c.sendable_msat)}`, c.sendable_msat / c.capacity_msat),
    el('p', el('strong', wholeSat(c.sendable_msat)), el('span.muted', ` to send, of ${shortSat(c.capacity_msat)}`))),
  el('div', el('h3', 'Flow in the last 7 days'), describeFlow(steps ?? [])),
  el('div', el('h3', `Wait for ${sat(amount)}`), describeWait(c, amount)));

function describeFlow(steps) {
  const peak = Math.max(0, ...steps.flatMap((step) => [step.in, step.out]));
  if (!peak) return el('p.muted', 'Nothing has moved.');
  const column = (step, i, way, sign) => bar(i, i + 1, sign * step[way], way, `${time(step.start)}: ${wholeSat(step[way])} ${way}`);
  const total = (way) => [el(`span.swatch.${way}`), `${shortSat(sum(steps, (step) => step[way]))} sat ${way}`];
  return [
    sketch('Flow in and out, by six hours', { low: 0, high: STEPS }, { low: -peak, high: peak },
      steps.flatMap((step, i) => [column(step, i, 'in', 1), column(step, i, 'out', -1)])),
    el('p.legend', total('in'), total('out'))];
}

function describeWait({ forecast, active, shortfall_msat: shortfall, max_sendable_msat: most }, amount) {
  const verdict = (strong, rest) => el('p', el('strong', strong), el('span.muted', ` ${rest}`));
  if (amount > most) return verdict('Never.', `Even when full, it sends at most ${wholeSat(most)}.`);
  if (!shortfall) return active ? verdict('No wait.', 'It can send that now.') : verdict('Until its peer is back.', 'It holds the amount.');
  if (forecast.loading) return verdict('Unknown.', 'lnd’s history is still being read.');
  if (!forecast.within.length) return verdict('Unknown.', `It needs ${wholeSat(shortfall)} more, and has no history.`);
  const within = (seconds) => `${chance(forecast.within.find((point) => point.seconds === seconds).probability)} in ${span(seconds)}`;
  const chances = [STEP, DAY, WEEK].map(within).join(' · ');
  return [
    sketch(chances, { low: 0, high: WEEK }, axis(0, 1, 1), line(curve(forecast), forecast.enough_history ? 'series0' : 'series0 unsure', { area: true })),
    verdict(forecast.median_seconds == null ? 'Likely over 7d.' : `Median ${span(forecast.median_seconds)}.`, chances),
    !forecast.enough_history && el('p.muted', `Only ${plural(forecast.history_events, 'flow')} in ${span(forecast.history_seconds)}: too little to rely on.`)];
}
