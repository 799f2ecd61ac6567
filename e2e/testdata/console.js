// Runs in the console's page before its own scripts, and gives the tests their eyes.
window.probe = {
  errors: [],
  wakeLocks: 0,
  /** Whether the node has begun to send the page its events. */
  following: false,

  /** The controls that a user can reach now. */
  controls: () => [...(document.querySelector('dialog[open]') ?? document).querySelectorAll('button, input')].filter(e => e.checkVisibility()),
  name: control => (control.ariaLabel ?? control.innerText).replace(/\s+/g, ' ').trim(),
  says: text => document.body?.innerText.replace(/\s+/g, ' ').includes(text) ?? false,

  /** Where to tap for the last control whose name starts with some text. A tap that misses it does nothing. */
  aim(text) {
    const control = probe.controls().findLast(e => probe.name(e).startsWith(text));
    if (!control) return [];
    control.scrollIntoView({ block: 'nearest' });
    [probe.aimed, probe.hit] = [control, false];
    const { x, y, width, height } = control.getBoundingClientRect();
    return [x + width / 2, y + height / 2];
  },

  /** Whether nothing hides the top or the bottom of an element. */
  inView(element) {
    const { left, top, bottom } = element?.getBoundingClientRect() ?? {};
    return !!element && [top + 4, bottom - 4].every(y => element.contains(document.elementFromPoint(left + 30, y)));
  },

  /** The newest tile's video, if it plays by the given path. */
  video: path => [...document.querySelectorAll('.tile video')].at(-1)?.closest(`[data-path="${path}"]`),
  decoded: video => video?.getVideoPlaybackQuality().totalVideoFrames ?? 0,
  /** From now on, notes each width that a video shows, and counts the times that it starts over. */
  follow(video) {
    Object.assign(probe, { widths: [], restarts: 0 });
    video.addEventListener('emptied', () => probe.restarts++);
    const shown = (_, { width }) => {
      if (probe.widths.at(-1) !== width) probe.widths.push(width);
      video.requestVideoFrameCallback(shown);
    };
    return video.requestVideoFrameCallback(shown);
  },
  /** Whether the test pattern's first bar is red and its last cyan. */
  colourful(video) {
    const canvas = new OffscreenCanvas(320, 180).getContext('2d');
    canvas.drawImage(video, 0, 0, 320, 180);
    const [first, last] = [10, 310].map(x => canvas.getImageData(x, 170, 1, 1).data);
    return first[0] - first[2] > 200 && last[2] - last[0] > 200;
  },

  /** Every fault of size, contrast or fit on the page as it is. */
  faults() {
    const faults = [];
    for (const control of probe.controls()) {
      const { width, height, left, right } = control.getBoundingClientRect();
      if (width < 48 || height < 48) faults.push(`"${probe.name(control)}" is ${width} by ${height} px`);
      if (left < 0 || right > innerWidth + 0.5 || control.scrollWidth > control.clientWidth + 1) faults.push(`"${probe.name(control)}" does not fit`);
      if (!probe.name(control) && !control.labels.length) faults.push(`${control.outerHTML} has no name`);
    }
    const channels = colour => colour.match(/[\d.]+/g).map(Number);
    const luminance = colour => channels(colour).slice(0, 3).map(c => c / 255).map(c => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)
      .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0);
    const ground = e => channels(getComputedStyle(e).backgroundColor)[3] === 0 ? ground(e.parentElement) : getComputedStyle(e).backgroundColor;
    for (const e of document.body.querySelectorAll('*')) {
      if (!e.checkVisibility() || e.tagName !== 'svg' && ![...e.childNodes].some(node => node instanceof Text && node.data.trim())) continue;
      const [dark, light] = [getComputedStyle(e).color, ground(e)].map(luminance).sort((a, b) => a - b);
      const contrast = (light + 0.05) / (dark + 0.05);
      if (contrast < 4.5) faults.push(`"${e.textContent}" has a contrast of ${contrast.toFixed(1)}`);
    }
    return faults;
  },

  focused: new WeakSet(),
  unreached: () => probe.controls().filter(e => !probe.focused.has(e)).map(probe.name),
};

addEventListener('error', event => probe.errors.push(event.message));
addEventListener('unhandledrejection', event => probe.errors.push(String(event.reason?.stack ?? event.reason)));
addEventListener('securitypolicyviolation', event => probe.errors.push(`${event.violatedDirective} forbids ${event.blockedURI}`));
addEventListener('keyup', event => event.key === 'Tab' && event.target.matches(':focus-visible') && probe.focused.add(event.target));
addEventListener('click', event => {
  if (!probe.aimed) return;
  probe.hit = probe.aimed.contains(event.target);
  if (!probe.hit) event.stopImmediatePropagation();
  probe.aimed = undefined;
}, { capture: true });

const realFetch = fetch;
window.fetch = async (...request) => {
  const response = await realFetch(...request);
  probe.following ||= response.url.includes('/events?');
  return response;
};

// Viewing must not rest on WebCodecs, which a page without TLS lacks.
delete window.VideoDecoder;

if (navigator.wakeLock) {
  navigator.wakeLock.request = async () => {
    probe.wakeLocks++;
    return { release: () => probe.wakeLocks-- };
  };
}
