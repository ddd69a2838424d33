// A payment's price over time, and its routes hop by hop.
import { axis, chart, dot, line, roundAxis } from './chart.js';
import { el } from './dom.js';
import { channel, fee, nodeName as name, now, plural, rounded, sat, sentence, shortSat, time } from './format.js';
import { isOpen } from './live.js';

export function describePrices(p) {
  if (!p.prices.length) return null;
  // The axis moves by the minute, so that the chart is not drawn anew at each refresh.
  const start = p.prices[0].time_unix, end = Math.max(isOpen(p) ? 60 * Math.ceil(now() / 60) : p.finished_unix, p.prices.at(-1).time_unix + 1);
  const step = (field) => (price, i) => [[price.time_unix, price[field]], [p.prices[i + 1]?.time_unix ?? end, price[field]]];
  const runs = [[]];
  p.prices.forEach((price, i) => (price.fee_msat == null ? runs.push([]) : runs.at(-1).push(...step('fee_msat')(price, i))));
  const last = p.prices.at(-1), paid = p.state === 'paid' && !p.instalments.length;
  const price = `Price: ${last.fee_msat == null ? 'no open route' : rounded(last.fee_msat)}`, acceptable = `Acceptable: ${rounded(last.acceptable_msat)}`;
  return el('div.prices', el('h3', 'Its price, against the fee that it would accept'),
    chart(`${price}. ${acceptable}.`, axis(start, end, 1, time), roundAxis(p.prices.flatMap((each) => [each.fee_msat ?? 0, each.acceptable_msat]), shortSat),
      line(p.prices.flatMap(step('acceptable_msat')), 'in', { area: true }), runs.filter((run) => run.length).map((run) => line(run, 'out')),
      paid ? dot(end, p.fee_msat, 5, `Paid ${fee(p.fee_msat, p.amount_msat)}`) : []),
    el('p.legend', el('span.swatch.in'), acceptable, el('span.swatch.out'), price));
}

// waitsFor is the id of a channel to mark.
const drawRoute = (hops, waitsFor) => el('ol.route', el('li', el('span.stop', 'You')), hops.map((hop) =>
  el(hop.channel_id === waitsFor ? 'li.closed' : 'li', el('span.hop', { title: `Channel ${channel(hop.channel_id)}` }, hop.channel_id === waitsFor && 'waits'),
    el('span.stop', { title: hop.to }, el('bdi', name(hop.to_alias, hop.to)), hop.fee_msat > 0 && el('small', rounded(hop.fee_msat))))));

export function describeRoutes({ routes, options, tried }) {
  const best = options.find((option) => !option.over_cap && option.hops.length);
  const waitsFor = best && !best.open && (best.closed_hop ?? best.hops[0]).channel_id;
  return [
    best && [el('h3', waitsFor ? 'The cheapest route, and the hop that it waits for' : 'The cheapest route'), drawRoute(best.hops, waitsFor)],
    routes.length > 0 && [el('h3', routes.length > 1 ? 'The routes taken' : 'The route taken'), el('div.history.routes', routes.map((route) =>
      [routes.length > 1 && el('p.muted', sat(route.amount_msat)), drawRoute(route.hops)]))],
    tried?.htlcs > 0 && el('p.muted.tried', `Tried: ${plural(tried.htlcs, 'HTLC')} (${plural(tried.probes, 'probe')}); ${tried.failed} failed on the way.`,
      tried.failures.map(({ hop, answer, count }) => [` ${sentence(answer.replaceAll('_', ' '))} ${plural(count, 'time')} from `,
        el('bdi', name(hop.from_alias, hop.from)), ' to ', el('bdi', name(hop.to_alias, hop.to)), '.'])),
  ];
}
