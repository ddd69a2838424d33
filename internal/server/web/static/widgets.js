// The parts that several views share.
import { el, fill } from './dom.js';
import { sentence } from './format.js';

export const heading = (title, subtitle, ...actions) =>
  el('div.heading', el('div', el('h1', { tabindex: -1 }, title), el('p.muted', subtitle)), actions);

export const card = (title, ...body) => el('section.card', el('h2', title), body);
export const empty = (title, ...text) => el('div.card.empty', el('h2', title), el('p.muted', text));
export const loading = () => el('p.loading.muted', { role: 'status' }, 'Loading…');
export const badge = (kind, text = kind) => el(`span.badge.${kind}`, text);
export const problem = (text) => el('p.problem', { role: 'alert' }, text);

// Each figure is [name, value, note].
export const figures = (...all) => el('dl.figures', all.map(([name, value, note]) =>
  el('div', el('dt', name), el('dd.value', value), el('dd.muted', note))));

// Each fact is [name, value], and is left out if it has no value.
export const facts = (...all) => el('dl.facts', all.filter(([, value]) => value).map(([name, value]) =>
  el('div', el('dt', name), el('dd', value))));

// A column whose name starts with # holds numbers. On a phone, each row becomes a list.
export function table(columns, rows) {
  const names = columns.map((column) => column.replace('#', ''));
  const kind = (i) => (columns[i].startsWith('#') ? '.number' : '');
  return el('table',
    el('thead', el('tr', names.map((name, i) => el(`th${kind(i)}`, { scope: 'col' }, name)))),
    el('tbody', rows.map((row) => el('tr', row.map((cell, i) => el(`td${kind(i)}`, { 'data-name': names[i] }, el('span', cell)))))));
}

// Each choice is [value, text].
export const choices = (label, all, chosen, choose) => el('div.choices', { role: 'group', 'aria-label': label },
  all.map(([value, text]) => el('button', {
    type: 'button', 'data-key': `${label} ${value}`, 'aria-pressed': String(value === chosen), onclick: () => choose(value),
  }, text)));

// A labelled input, with a hint that complain() replaces with an error.
export function field(id, label, hint, attributes = {}, tag = 'input') {
  const input = el(tag, {
    id, autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', 'aria-describedby': `${id}-hint`, ...attributes,
  });
  const note = el('p.hint', { id: `${id}-hint`, 'aria-live': 'polite' }, hint);
  const complain = (message) => {
    note.textContent = message ?? hint;
    input.setAttribute('aria-invalid', String(Boolean(message)));
  };
  input.addEventListener('input', () => complain(null));
  return { input, complain, node: el('div.field', el('label', { for: id }, label), input, note) };
}

export function openDialog(title, ...body) {
  const dialog = el('dialog', { 'aria-label': title, onclose: () => dialog.remove() }, el('h2', title), body);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

export function checkbox(id, text) {
  const input = el('input', { id, type: 'checkbox' });
  return { input, node: el('label.check', input, text) };
}

export const notes = (texts) => texts.map((text) => el('p.banner.warning', sentence(text)));

// A dialog's form, which runs act and shows its error in place.
export function dialogForm(id, verb, act, ...fields) {
  const complaint = el('div'), submit = el('button.primary', { id }, verb);
  async function onsubmit(event) {
    event.preventDefault();
    submit.disabled = true;
    fill(complaint);
    try {
      await act();
    } catch (error) {
      if (!error.shown) fill(complaint, problem(error.message));
    }
    submit.disabled = false;
  }
  return el('form', { onsubmit }, fields, complaint,
    el('div.actions', el('button', { type: 'button', onclick: () => submit.closest('dialog').close() }, 'Close'), submit));
}

// Runs act once the user agrees, and shows its error in place.
export function confirmThen(title, text, verb, act) {
  const outcome = el('div');
  const agree = el('button.primary', {
    id: 'agree',
    async onclick() {
      agree.disabled = true;
      try {
        await act();
        dialog.close();
      } catch (error) {
        outcome.replaceChildren(problem(error.message));
        agree.disabled = false;
      }
    },
  }, verb);
  const dialog = openDialog(title, el('p', text), outcome,
    el('div.actions', el('button', { onclick: () => dialog.close() }, 'Back'), agree));
}

// A button that a read-only login does not get.
export const action = (live, spec, id, text, onclick) => live.canWrite && el(spec, { id, 'data-key': id, onclick }, text);

export const closer = () => el('div.actions', el('button', { onclick: ({ target }) => target.closest('dialog').close() }, 'Close'));

export const download = (name, parts) => el('a', { href: URL.createObjectURL(new Blob(parts, { type: 'text/csv' })), download: name }).click();
