// The login page. The macaroon goes to the daemon once, and is not kept here.
import { logIn } from './api.js';
import { el } from './dom.js';
import { field, problem } from './widgets.js';

const LARGEST_FILE = 4096;

// A file may hold the macaroon itself, or its hex.
async function readHex(file) {
  if (file.size > LARGEST_FILE) throw new Error('That file is too large to be a macaroon. Choose admin.macaroon or readonly.macaroon.');
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 0xff: 'utf-16le', 0xfe: 'utf-16be' }[bytes[0]] ?? 'utf-8';
  const text = new TextDecoder(encoding).decode(bytes);
  return /^[\s0-9a-f]+$/i.test(text) ? text : Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

export function loginPage(notice, enter) {
  const outcome = el('div', notice && problem(notice));
  const attempt = async (macaroon) => {
    try {
      enter(await logIn(await macaroon));
    } catch (error) {
      outcome.replaceChildren(problem(error.message));
      file.input.value = '';
    }
  };
  const file = field('macaroon-file', 'Macaroon file', 'admin.macaroon or readonly.macaroon, from patienced’s data directory.',
    { type: 'file', onchange: () => file.input.files[0] && attempt(readHex(file.input.files[0])) });
  const hex = field('macaroon-hex', 'Or paste it in hex', '', { type: 'password', required: true });
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(hex.input.value);
  };
  return el('main.login', el('form.card', { onsubmit },
    el('h1.brand', el('img', { src: 'static/icon.svg', alt: '' }), 'Patience'),
    el('p.muted', 'Lightning payments that wait for a cheaper route.'),
    file.node, hex.node, outcome, el('button.primary', { id: 'log-in' }, 'Log in')));
}
