// The frame: login, navigation, and the banners that every view shares.
import { get, logOut } from './api.js';
import { channelsView } from './channels.js';
import { coalitionView } from './coalition.js';
import { el, fill } from './dom.js';
import { forecastsView, worthShowing } from './forecasts.js';
import { sentence } from './format.js';
import { Live } from './live.js';
import { loginPage } from './login.js';
import { queueView } from './queue.js';
import { savingsView } from './savings.js';
import { trialsView } from './trials.js';
import { badge, closer, openDialog, problem } from './widgets.js';

// A view fills its root, and keeps it current until the signal aborts.
const views = new Map([
  ['queue', queueView], ['channels', channelsView], ['trials', trialsView], ['savings', savingsView],
  ['forecasts', forecastsView], ['coalition', coalitionView],
]);

function showLogin(notice) {
  document.title = 'Log in · Patience';
  document.body.replaceChildren(loginPage(notice, showDashboard));
}

function showDashboard(session) {
  const visit = new AbortController(), { signal } = visit;
  const leave = (notice) => {
    visit.abort();
    showLogin(notice);
  };
  addEventListener('session-ended', () => leave('Your session has ended. Log in again.'), { signal });
  const onLogOut = () => logOut().then(() => leave(), (error) => openDialog('Still logged in', problem(error.message), closer()));

  const live = new Live(session.can_write, signal);
  const nav = el('nav', { 'aria-label': 'Views' }), node = el('span.node'), main = el('main'), footer = el('footer');
  const banners = el('div.banners', { role: 'status' });
  document.body.replaceChildren(
    el('header', el('div.bar',
      el('span.brand', el('img', { src: 'static/icon.svg', alt: '' }), 'Patience'), nav, node,
      el('button.quiet', { id: 'log-out', onclick: onLogOut }, 'Log out'))),
    banners, main, footer);

  let shown, viewing, inCoalition = false;
  // A view that this node has no use for gets a small link instead of a tab.
  function drawLinks() {
    const unused = { forecasts: !worthShowing(live.status), coalition: !inCoalition };
    const link = (name) => el('a', { href: `#/${name}`, 'data-key': name, 'aria-current': name === shown && 'page' }, sentence(name));
    fill(nav, [...views.keys()].filter((name) => !unused[name]).map(link));
    fill(footer, [...views.keys()].filter((name) => unused[name]).map(link));
  }
  get('v1/coalition', signal).then(({ enabled }) => {
    inCoalition = enabled;
    drawLinks();
  }, () => {});
  live.watch(signal, () => {
    fill(node, describeNode(live));
    fill(banners, describeTrouble(live));
    drawLinks();
  });

  const route = (event) => {
    const asked = location.hash.split('/')[1], name = views.has(asked) ? asked : 'queue';
    if (name === shown) return;
    shown = name;
    viewing?.abort();
    viewing = new AbortController();
    document.title = `${sentence(name)} · Patience`;
    drawLinks();
    const root = el('div.view', { id: name });
    main.replaceChildren(root);
    views.get(name)(root, live, AbortSignal.any([signal, viewing.signal]));
    if (event) root.querySelector('h1').focus();
  };
  addEventListener('hashchange', route, { signal });
  route();
}

function describeNode({ status, connected, canWrite }) {
  return [
    status && el(`span.light.${connected && status.ready ? 'on' : 'off'}`),
    status && el('span.alias', { title: `patienced ${status.version}, lnd ${status.lnd_version}` }, status.node_alias),
    status && status.network !== 'mainnet' && badge('plain', status.network),
    !canWrite && badge('plain', 'read-only'),
  ];
}

function describeTrouble({ status, connected }) {
  const banner = (kind, headline, text) => el(`p.banner.${kind}`, el('strong', headline), ' ', text);
  if (!connected) return banner('bad', 'The daemon is not answering.', 'What you see may be out of date. Reconnecting…');
  return status && [
    !status.ready && banner('bad', 'lnd is not ready, so nothing is sent.', sentence(status.reason)),
    status.paused && banner('warning', 'Sending is paused.', 'Attempts in flight go on, and deadlines still pass.'),
  ];
}

get('session').then(showDashboard, (error) => showLogin(error.status === 401 ? '' : error.message));
