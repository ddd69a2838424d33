// Savings: fees paid against the prices that were on offer, counted as `patience report` counts them.
import { axis, bar, chart, line, roundAxis } from './chart.js';
import { el, fill } from './dom.js';
import { DAY, HOUR, count, date, now, percent, plural, sat, shortSat, span, sum, time, title, wholeSat } from './format.js';
import { card, choices, empty, figures, heading, loading, table } from './widgets.js';

const PERIODS = [[DAY, '24 hours'], [7 * DAY, '7 days'], [30 * DAY, '30 days'], [Infinity, 'All']];
const STEPS = 30, EXTREMES = 3;

const saving = (p) => p.on_offer_msat - p.fee_msat;
const waited = (p) => Math.max(0, p.finished_unix - p.created_unix);

export function savingsView(root, live, signal) {
  let period = 30 * DAY;
  const picker = el('div'), body = el('div.stack');
  root.append(heading('Savings', 'Each fee is set against the first price that was seen to work for that payment, and passed over.', picker), body);
  function draw() {
    fill(picker, choices('Period', PERIODS, period, (chosen) => {
      period = chosen;
      draw();
    }));
    fill(body, live.complete ? describe([...live.payments.values()], period) : loading());
  }
  live.needEnded();
  live.watch(signal, draw);
}

function describe(payments, period) {
  const since = now() - period;
  const paid = payments.filter((p) => p.state === 'paid' && p.finished_unix >= since).sort((a, b) => a.finished_unix - b.finished_unix);
  const compared = paid.filter((p) => p.reason_code === 'paid' && p.on_offer_msat != null);
  const apart = paid.length > compared.length &&
    el('p.muted', `Not counted: ${plural(paid.length - compared.length, 'payment')} paid with no other price seen, or by another program.`);
  if (!compared.length) return [empty('No savings to show in this period', 'Once a payment that passed over a price is paid, its saving or loss appears here.'), apart];

  const offered = sum(compared, (p) => p.on_offer_msat), net = sum(compared, saving);
  const gains = compared.filter((p) => saving(p) > 0), losses = compared.filter((p) => saving(p) < 0);
  const waits = compared.map(waited).sort((a, b) => a - b), middle = (waits.length - 1) / 2;
  const start = period === Infinity ? Math.min(compared[0].finished_unix, now() - HOUR) : since;
  return [
    figures(
      ['Net', wholeSat(net), `${wholeSat(offered - net)} paid, ${wholeSat(offered)} on offer`],
      ['Under the offer', wholeSat(sum(gains, saving)), `${count(gains.length)} of ${plural(compared.length, 'payment')}`],
      ['Over the offer', wholeSat(sum(losses, saving)), `${plural(losses.length, 'payment')}, ${percent(losses.length / compared.length)}`],
      ['Median wait', span((waits[Math.floor(middle)] + waits[Math.ceil(middle)]) / 2), `The longest was ${span(waits.at(-1))}`]),
    overTime(compared, start, net),
    gains.length + losses.length > 0 && extremes(gains, losses),
    apart];
}

function overTime(compared, start, net) {
  const end = Math.max(now(), compared.at(-1).finished_unix), width = (end - start) / STEPS;
  const steps = Array.from({ length: STEPS }, (_, i) => ({ from: start + i * width, gain: 0, loss: 0 }));
  for (const p of compared) {
    const i = Math.max(0, Math.min(STEPS - 1, Math.floor((p.finished_unix - start) / width)));
    steps[i][saving(p) > 0 ? 'gain' : 'loss'] += saving(p);
  }
  let total = 0;
  const running = [[start, 0], ...steps.map((step) => [step.from + width, total += step.gain + step.loss])];
  const times = axis(start, end, 2, end - start > 3 * DAY ? date : time);
  const column = (step, part, kind) => bar(step.from, step.from + width, step[part], kind, `From ${time(step.from)}: ${sat(step[part])}`);
  return el('div.halves',
    card('Net saving so far, in sat', chart(`The net saving comes to ${wholeSat(net)}`, times,
      roundAxis(running.map(([, msat]) => msat), shortSat), line(running, 'series0', { area: true }))),
    card('Gains and losses, in sat', chart('Gains and losses over time', times,
      roundAxis(steps.flatMap((step) => [step.gain, step.loss]), shortSat),
      steps.flatMap((step) => [column(step, 'gain', 'in'), column(step, 'loss', 'out')]))));
}

function extremes(gains, losses) {
  const best = (a, b) => saving(b) - saving(a);
  return card('The largest gains and losses', table(['Payment', 'Paid', '#Waited', '#On offer', '#Fee', '#Saving'],
    [...gains.toSorted(best).slice(0, EXTREMES), ...losses.toSorted(best).slice(-EXTREMES)].map((p) => [
      el('a', { href: `#/queue/${p.id}`, 'data-key': p.id }, title(p)), time(p.finished_unix), span(waited(p)),
      sat(p.on_offer_msat), sat(p.fee_msat), sat(saving(p))])));
}
