// Calls the daemon. A session needs its cookie and this key; the key alone opens nothing.

const KEY = 'patience-session-key';
const TIMEOUT_MS = 60_000;

async function send(method, path, { body, signal = AbortSignal.timeout(TIMEOUT_MS) } = {}) {
  let response;
  try {
    const headers = { 'Content-Type': 'application/json', 'Patience-Session-Key': localStorage.getItem(KEY) ?? '' };
    response = await fetch(path, { method, headers, signal, body: body && JSON.stringify(body) });
  } catch {
    throw new Error('The daemon did not answer.');
  }
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event('session-ended'));
  const answer = await response.json().catch(() => ({}));
  const message = (answer.error ?? answer).message ?? `The daemon answered with status ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

export const get = async (path, signal) => (await send('GET', path, { signal })).json();
export const post = async (path, body = {}) => (await send('POST', path, { body })).json();

// Opens a stream, and returns an iterator of its messages.
export const stream = async (path, signal) => messages((await send('GET', path, { signal })).body);

async function* messages(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let partial = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = chunk.value.split('\n');
    lines[0] = partial + lines[0];
    partial = lines.pop();
    for (const line of lines.filter((text) => text.trim())) {
      const { result, error } = JSON.parse(line);
      if (error) throw new Error(error.message);
      yield result;
    }
  }
}

export async function* listPayments(states, signal) {
  const filter = states.map((state) => `states=STATE_${state.toUpperCase()}`).join('&');
  let token = '';
  do {
    const page = await get(`v1/payments?${filter}&page_token=${encodeURIComponent(token)}`, signal);
    yield* page.payments;
    token = page.next_page_token;
  } while (token);
}

export async function exportPayments(query) {
  const pages = [];
  let token = '';
  do {
    const page = await get(`v1/export?${query}&page_token=${encodeURIComponent(token)}`);
    pages.push(page.csv);
    token = page.next_page_token;
  } while (token);
  return pages;
}

// Has the daemon read a field as an 'amount', a 'fee' or a 'duration'. An empty
// field gives undefined. A bad one shows its error, and throws.
export async function readField(kind, { input, complain }) {
  if (!input.value.trim()) return undefined;
  try {
    return await get(`units/${kind}?text=${encodeURIComponent(input.value)}`);
  } catch (error) {
    complain(error.message);
    input.focus();
    throw Object.assign(error, { shown: true });
  }
}

export async function logIn(macaroon) {
  const session = await post('session', { macaroon });
  localStorage.setItem(KEY, session.key);
  return session;
}

export async function logOut() {
  await send('DELETE', 'session');
  localStorage.removeItem(KEY);
}
