// SVG charts. Positions are percentages, so a chart fits any width and its text keeps its size.
import { el, svg } from './dom.js';

const scale = (low, high) => (value) => 100 * (value - low) / (high - low || 1);
const at = (position) => `${position.toFixed(2)}%`;

// An axis from low to high in equal steps.
export const axis = (low, high, steps, label) =>
  ({ low, high, label, ticks: Array.from({ length: steps + 1 }, (_, i) => low + (high - low) * i / steps) });

// An axis that holds 0 and all the values, in steps of 1, 2 or 5 times a power of ten.
export function roundAxis(values, label) {
  const low = values.reduce((a, b) => Math.min(a, b), 0), high = values.reduce((a, b) => Math.max(a, b), 0);
  const rough = (high - low || 4000) / 4, power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((n) => n * power >= rough) * power;
  const first = Math.floor(low / step), last = Math.max(Math.ceil(high / step), first + 1);
  return axis(first * step, last * step, last - first, label);
}

// Each mark is a function of the two scales, such as line() returns.
export function chart(description, xAxis, yAxis, ...marks) {
  const x = scale(xAxis.low, xAxis.high), y = scale(yAxis.high, yAxis.low);
  const anchor = (tick) => (tick === xAxis.low ? 'start' : tick === xAxis.high ? 'end' : 'middle');
  return el('div.chart', svg('svg', { role: 'img', 'aria-label': description },
    yAxis.ticks.map((tick) => [
      svg('line', { class: tick === 0 ? 'zero' : 'grid', x1: 0, x2: '100%', y1: at(y(tick)), y2: at(y(tick)) }),
      svg('text', { x: -8, y: at(y(tick)), dy: 4, 'text-anchor': 'end' }, yAxis.label(tick))]),
    xAxis.ticks.map((tick) => svg('text', { x: at(x(tick)), y: '100%', dy: 18, 'text-anchor': anchor(tick) }, xAxis.label(tick))),
    marks.flat().map((mark) => mark(x, y))));
}

// Points are [x, y].
export const line = (points, kind, { area = false } = {}) => (x, y) => {
  const path = (through) => `M${through.map(([a, b]) => `${x(a).toFixed(2)} ${y(b).toFixed(2)}`).join('L')}`;
  return svg('svg', { class: kind, viewBox: '0 0 100 100', preserveAspectRatio: 'none' },
    area && svg('path', { class: 'area', d: path([[points[0][0], 0], ...points, [points.at(-1)[0], 0]]) }),
    svg('path', { class: 'line', d: path(points) }));
};

export const dot = (a, b, radius, tip) => (x, y) =>
  svg('circle', { class: 'dot', cx: at(x(a)), cy: at(y(b)), r: radius }, svg('title', {}, tip));

// A bar from 0 to value, which may be negative.
export const bar = (from, to, value, kind, tip) => (x, y) => {
  const width = x(to) - x(from);
  return svg('rect', {
    class: `column ${kind}`, x: at(x(from) + 0.15 * width), width: at(0.7 * width),
    y: at(Math.min(y(0), y(value))), height: at(Math.abs(y(value) - y(0))), rx: 1,
  }, svg('title', {}, tip));
};

// A small chart without axes.
export const sketch = (description, xAxis, yAxis, ...marks) =>
  el('div.sketch', chart(description, { ...xAxis, ticks: [] }, { ...yAxis, ticks: [0], label: () => '' }, ...marks));

export const meter = (description, share) => svg('svg', { class: 'meter', role: 'img', 'aria-label': description },
  svg('rect', { width: at(100 * share), height: '100%' }));
