// Savings: fees paid against lnd's own prices, counted as `patience report` counts them.
import { axis, bar, chart, line, roundAxis } from './chart.js';
import { el, fill } from './dom.js';
import { DAY, HOUR, count, date, fee, now, plural, rate, rounded, shortSat, span, sum, time, title } from './format.js';
import { card, choices, empty, figures, heading, loading, table } from './widgets.js';

const PERIODS = [[DAY, '24 hours'], [7 * DAY, '7 days'], [30 * DAY, '30 days'], [Infinity, 'All']];
const STEPS = 30, EXTREMES = 3;

const against = (p) => p.saving.against_msat;
const saving = (p) => against(p) - p.fee_msat;
const waited = (p) => Math.max(0, p.finished_unix - p.created_unix);

export function savingsView(root, live, signal) {
  let period = 30 * DAY;
  const picker = el('div'), body = el('div.stack');
  root.append(heading('Savings', 'Each fee is set against what lnd would have paid when the payment was queued.', picker), body);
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

// Each paid instalment counts by itself, with its share of the prices on arrival.
function paidParts(p) {
  if (!p.instalments.length) return p.state === 'paid' ? [p] : [];
  return p.instalments.map(({ amount_msat, fee_msat, time_unix }) => {
    const share = (name) => Math.round(p.saving[name] * amount_msat / p.sent_msat);
    const part = p.saving && { basis: p.saving.basis, against_msat: share('against_msat'), searching_msat: share('searching_msat'), splitting_msat: share('splitting_msat') };
    if (part) part.waiting_msat = part.against_msat - part.searching_msat - part.splitting_msat - fee_msat;
    return { ...p, amount_msat, fee_msat, finished_unix: time_unix, saving: part };
  });
}

function describe(payments, period) {
  const since = now() - period;
  const paid = payments.flatMap(paidParts).filter((p) => p.finished_unix >= since).sort((a, b) => a.finished_unix - b.finished_unix);
  const compared = paid.filter((p) => p.saving);
  const apart = paid.length > compared.length &&
    el('p.muted', `Not counted: ${plural(paid.length - compared.length, 'payment')} paid with no other price known, or by another program.`);
  if (!compared.length) {
    return [empty('No savings to show in this period', 'A payment’s saving or loss appears here once it is paid. A ', el('a', { href: '#/trials' }, 'trial'), ' shows what you would save, and pays nothing.'), apart];
  }

  const net = sum(compared, saving), amount = sum(compared, (p) => p.amount_msat), fees = sum(compared, (p) => p.fee_msat);
  const gains = compared.filter((p) => saving(p) > 0), losses = compared.filter((p) => saving(p) < 0);
  const waits = compared.map(waited).sort((a, b) => a - b), middle = (waits.length - 1) / 2;
  const start = period === Infinity ? Math.min(compared[0].finished_unix, now() - HOUR) : since;
  return [
    figures(
      [net < 0 ? 'Lost' : 'Saved', rounded(Math.abs(net)), `${count(gains.length)} cost less, ${count(losses.length)} cost more`],
      ['Fees paid', rounded(fees), `${rate(fees, amount)} on ${shortSat(amount)} sat`],
      ['lnd’s prices', rounded(fees + net), `${rate(fees + net, amount)}, for ${plural(compared.length, 'payment')}`],
      ['Median wait', span((waits[Math.floor(middle)] + waits[Math.ceil(middle)]) / 2), `The longest was ${span(waits.at(-1))}`]),
    el('div.halves', causes(compared), bases(compared)),
    overTime(compared, start, net),
    gains.length + losses.length > 0 && extremes(gains, losses),
    apart];
}

const causes = (compared) => card('Where it came from', el('div.narrow.causes', table(['Cause', '#Saved', '#Lost', '#Net'],
  ['Searching', 'Splitting', 'Waiting'].map((cause) => {
    const parts = compared.map((p) => p.saving[`${cause.toLowerCase()}_msat`]);
    return [cause, ...[(msat) => Math.max(msat, 0), (msat) => Math.max(-msat, 0), (msat) => msat].map((part) => rounded(sum(parts, part)))];
  }))));

const bases = (compared) => card('How sure lnd’s prices are', el('div.narrow.bases', table(['Price', '#Payments', '#Net'],
  [['lnd_checked', 'Seen to work'], ['lnd_quoted', 'Only quoted'], ['on_offer', 'Unknown, so the first price that worked']].map(([basis, name]) => {
    const those = compared.filter((p) => p.saving.basis === basis);
    return [name, count(those.length), rounded(sum(those, saving))];
  }))));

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
  const column = (step, part, kind) => bar(step.from, step.from + width, step[part], kind, `From ${time(step.from)}: ${rounded(step[part])}`);
  return el('div.halves',
    card('Net saving so far, in sat', chart(`The net saving comes to ${rounded(net)}`, times,
      roundAxis(running.map(([, msat]) => msat), shortSat), line(running, 'series0', { area: true }))),
    card('Gains and losses, in sat', chart('Gains and losses over time', times,
      roundAxis(steps.flatMap((step) => [step.gain, step.loss]), shortSat),
      steps.flatMap((step) => [column(step, 'gain', 'in'), column(step, 'loss', 'out')]))));
}

function extremes(gains, losses) {
  const best = (a, b) => saving(b) - saving(a);
  return card('The largest gains and losses', table(['Payment', 'Paid', '#Waited', '#lnd’s price', '#Fee', '#Saving'],
    [...gains.toSorted(best).slice(0, EXTREMES), ...losses.toSorted(best).slice(-EXTREMES)].map((p) => [
      el('a', { href: `#/queue/${p.id}`, 'data-key': p.id }, title(p)), time(p.finished_unix), span(waited(p)),
      fee(against(p), p.amount_msat), fee(p.fee_msat, p.amount_msat), rounded(saving(p))])));
}
