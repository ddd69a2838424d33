// Calibration: how the daemon's own forecasts have held.
import { axis, chart, dot, line } from './chart.js';
import { el, fill } from './dom.js';
import { count, percent, plural } from './format.js';
import { card, empty, figures, heading, loading, table } from './widgets.js';

const FEW = 100;

export const worthShowing = (status) => status?.forecast_record?.scored >= FEW;

export function forecastsView(root, live, signal) {
  const body = el('div.stack');
  root.append(heading('Forecast scores', 'Did channels refill as often as the daemon said they would? Its record for the last 90 days.'), body);
  live.watch(signal, () => fill(body, live.status ? [describe(live.status.forecast_record), remote(live.status.remote_forecast_record)] : loading()));
}

const remote = (record) => record?.scored > 0 && [el('h2', 'Did other nodes’ channels carry our HTLCs as often as it said?'), describe(record)];

function describe(record) {
  if (!record?.scored) {
    return empty('No forecast is scored yet', 'A forecast is scored when its time is up, so the first results take about a day. ',
      `Still running: ${count(record?.pending ?? 0)}.`);
  }
  const largest = Math.max(...record.bins.map((bin) => bin.forecasts)), shares = axis(0, 1, 4, percent);
  const tip = (bin) => `${plural(bin.forecasts, 'forecast')} said ${percent(bin.mean_probability)}; ${percent(bin.share_happened)} came true`;
  return [
    record.scored < FEW && el('p.banner.warning', `With only ${plural(record.scored, 'forecast')} scored, luck moves these figures a lot.`),
    figures(
      ['Scored', count(record.scored), `${count(record.pending)} still running`],
      ['Came true', count(record.happened), `${record.expected.toFixed(1)} were expected`],
      ['Calibration error', `${(100 * record.calibration_error).toFixed(1)} points`, 'The mean gap between said and seen'],
      ['Brier score', record.brier.toFixed(3),
        record.brier_skill == null ? '0 is perfect' : `Skill ${record.brier_skill.toFixed(2)}; above 0 beats the overall hit rate`]),
    el('div.halves',
      card('Share that came true, by the chance given',
        el('div.tall', chart(record.bins.map(tip).join('. '), shares, shares, line([[0, 0], [1, 1]], 'unplotted unsure'),
          record.bins.map((bin) => dot(bin.mean_probability, bin.share_happened, 3 + 9 * Math.sqrt(bin.forecasts / largest), tip(bin))))),
        el('p.muted', 'Honest forecasts lie on the diagonal. Below it, the daemon was too hopeful. A larger dot holds more forecasts.')),
      card('By range', el('div.narrow', table(['Range', '#Forecasts', '#Said', '#Came true'], record.bins.map((bin) => [
        `${Math.round(100 * bin.low)}–${percent(bin.high)}`, count(bin.forecasts), percent(bin.mean_probability), percent(bin.share_happened)])))))];
}
