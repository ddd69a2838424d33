// The page's copy of the daemon's status and payments.
//
// It subscribes first and lists second, and a listing never overwrites an event,
// so no change is lost between the two. A broken stream starts all over.
import { get, listPayments, stream } from './api.js';

const STATUS_MS = 5000, STATUS_TIMEOUT_MS = 15_000, REASONS_MS = 30_000, REDRAW_MS = 200, LONGEST_RETRY_MS = 10_000;
const OPEN = ['waiting', 'sending'], ENDED = ['paid', 'expired', 'failed', 'cancelled'];
const ONE_PAGE = 1000;

export const isOpen = (payment) => OPEN.includes(payment.state);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Live extends EventTarget {
  status = null;
  // By id; null until the open payments are listed.
  payments = null;
  // Whether payments also holds all that ended before the page opened.
  complete = false;
  connected = true;

  #connection = null;
  #wantsEnded = false;
  #redrawDue = false;

  constructor(canWrite, signal) {
    super();
    this.canWrite = canWrite;
    this.#stayConnected(signal);
    every(STATUS_MS, signal, () => this.refreshStatus());
    every(REASONS_MS, signal, () => this.#refreshReasons().catch(() => {}));
  }

  // Calls draw now, and after each change until signal aborts.
  watch(signal, draw) {
    this.addEventListener('change', draw, { signal });
    draw();
  }

  // Ended payments can be many, so they are listed only for a view that shows them.
  needEnded() {
    if (this.#wantsEnded) return;
    this.#wantsEnded = true;
    if (this.#connection?.listed) this.#listEnded(this.#connection);
  }

  async refreshStatus() {
    try {
      this.status = await get('v1/status', AbortSignal.timeout(STATUS_TIMEOUT_MS));
      this.#changed();
    } catch {
      // A stream over a dead link stays silent, so this is how we learn of it.
      this.#connection?.control.abort();
    }
  }

  async #stayConnected(sessionSignal) {
    for (let pause = 500; !sessionSignal.aborted; pause = Math.min(2 * pause, LONGEST_RETRY_MS)) {
      const control = new AbortController();
      const connection = { control, signal: AbortSignal.any([sessionSignal, control.signal]), payments: new Map() };
      this.#connection = connection;
      try {
        const events = await stream('v1/events', connection.signal);
        await Promise.all([this.#follow(connection, events), this.#listOpen(connection)]);
      } catch {
        control.abort();
      }
      if (connection.listed) pause = 500;
      this.connected = false;
      this.#changed();
      await sleep(pause);
    }
  }

  async #follow({ payments, signal }, events) {
    for await (const payment of events) {
      // An event leaves out the instalments, by which savings are counted.
      if (payment.min_instalment_msat > 0 && payment.sent_msat > 0) {
        const known = payments.get(payment.id);
        payment.instalments = (known?.sent_msat === payment.sent_msat ? known : await get(`v1/payments/${payment.id}`, signal)).instalments;
      }
      payments.set(payment.id, payment);
      this.#changed();
    }
    throw new Error('The stream ended.');
  }

  async #list({ payments, signal }, states) {
    for await (const payment of listPayments(states, signal)) {
      if (!payments.has(payment.id)) payments.set(payment.id, payment);
    }
  }

  async #listOpen(connection) {
    const [status] = await Promise.all([get('v1/status', connection.signal), this.#list(connection, OPEN)]);
    connection.listed = true;
    Object.assign(this, { status, payments: connection.payments, complete: false, connected: true });
    this.#changed();
    if (this.#wantsEnded) this.#listEnded(connection);
  }

  async #listEnded(connection) {
    try {
      await this.#list(connection, ENDED);
      this.complete = true;
      this.#changed();
    } catch {
      connection.control.abort();
    }
  }

  // A reason's figures change without an event. A long queue is not worth listing again for them.
  async #refreshReasons() {
    const { payments, signal } = this.#connection;
    if ([...payments.values()].filter(isOpen).length > ONE_PAGE) return;
    for await (const fresh of listPayments(OPEN, signal)) {
      const known = payments.get(fresh.id);
      if (known?.state === fresh.state && known.reason_code === fresh.reason_code) Object.assign(known, { reason: fresh.reason, risk: known.risk && fresh.risk });
    }
    this.#changed();
  }

  // A burst of events costs one redraw.
  async #changed() {
    if (this.#redrawDue) return;
    this.#redrawDue = true;
    await sleep(REDRAW_MS);
    this.#redrawDue = false;
    this.dispatchEvent(new Event('change'));
  }
}

// Calls show(answer, error) now, a pause apart, and when the reader returns to the tab.
// It returns a function that does so at once.
export function keepFresh(ms, signal, load, show) {
  let requests = 0;
  async function refresh() {
    const request = ++requests, outcome = await load().then((answer) => [answer], (error) => [null, error]);
    // A slow answer must not cover a newer one.
    if (request === requests && !signal.aborted) show(...outcome);
  }
  refresh();
  every(ms, signal, refresh);
  document.addEventListener('visibilitychange', () => document.hidden || refresh(), { signal });
  return refresh;
}

// Repeats work, a pause apart and while the tab is visible, until signal aborts.
export async function every(ms, signal, work) {
  for (await sleep(ms); !signal.aborted; await sleep(ms)) {
    if (!document.hidden) await work();
  }
}
