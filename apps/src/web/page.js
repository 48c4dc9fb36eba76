// Polls the receiver's state, and draws it. Text from the receiver goes in as text, never as markup.
"use strict";

const POLL_MS = 200;
const RETRY_MS = 1000;
const ROWS = 300;
const TREND_SECONDS = 60;
const TREND_POINTS = (1000 * TREND_SECONDS) / POLL_MS;
// The spectrum is the mean of this many rows.
const SMOOTHED_ROWS = 5;
// The level meter's range, and the least that the waterfall's colours span.
const METER_DB = 60;
const LEAST_CONTRAST_DB = 20;
// Rows of digital silence, as while a half-duplex radio transmits, are at this level.
const SILENCE_DB = -200;
// A radio clips if this share of its samples is at full scale. The warning stays for a moment.
const CLIPPED_SHARE = 1e-3;
const CLIPPING_HOLD_MS = 2000;
// The constellation reaches this far from its centre. Symbols come in hundredths.
const SYMBOL_REACH = 200;
// From weak to strong. The brightness rises evenly, so that it reads without colour too.
const PALETTE = [[6, 9, 22], [22, 38, 96], [24, 108, 160], [52, 190, 160], [236, 226, 84], [255, 255, 255]];
// Okabe and Ito's, as far as they show on a dark ground. A signal's number goes with its colour.
const SIGNAL_COLOURS = ["#56b4e9", "#ff8a4c", "#2fd19b", "#e59bc4", "#f0e442", "#c9d2de"];
// A signal's mark is at least this many pixels wide.
const LEAST_MARK = 8;
const COUNTS = {
  frames_ok: "Frames received",
  frames_failed: "Frames failed",
  frames_lost: "Frames lost",
  packets_sent: "Packets sent",
  corrected_bits: "Bits corrected",
  overflows: "Overflows",
  underflows: "Underflows",
};

const element = id => document.getElementById(id);
const colour = name => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const clamp = x => Math.min(1, Math.max(0, x));
const fixed = (x, digits) => x.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");

// The latest state, and what the page remembers beyond it.
let state = null;
let rows = [];
let trend = [];
let overloadedUntil = 0;
let shownFrames = null;
// The number of the signal that the reader has chosen, if any.
let chosen = null;

function make(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

// Text that has not changed is left alone, so that it can be selected.
function show(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function scaled(value, unit) {
  const [scale, prefix] = [[1e9, "G"], [1e6, "M"], [1e3, "k"]].find(([s]) => Math.abs(value) >= s) ?? [1, ""];
  return `${Number((value / scale).toPrecision(7))} ${prefix}${unit}`.replace("-", "−");
}

function frequency(value) {
  return state.in_hertz ? scaled(value, "Hz") : scaled(value, "baud");
}

function time(seconds) {
  if (!state.in_hertz) return `${Math.round(seconds).toLocaleString("en")} symbols`;
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

// The time of day in UTC where that is known, and else the time into the input.
function moment(utc, seconds, digits) {
  return utc === null ? time(seconds) : `${utc.slice(11, digits ? 20 + digits : 19)} UTC`;
}

function offset(carrier) {
  const value = Number(carrier.toFixed(state.in_hertz ? 0 : 3));
  return (value > 0 ? "+" : "") + frequency(value);
}

// On the air where that is known.
function tuned(carrier) {
  if (carrier === null) return "";
  return state.frequency !== null && state.in_hertz ? `${fixed((state.frequency + carrier) / 1e6, 6)} MHz` : offset(carrier);
}

const decibels = db => (db === null ? "" : `${fixed(db, 1)} dB`);
const signalColour = number => SIGNAL_COLOURS[number % SIGNAL_COLOURS.length];

// A row of a table, which starts with the number of its signal.
function signalRow(tag, number, texts) {
  const [row, first, badge] = [make("tr", ""), make("td", ""), make(tag, number)];
  badge.style.background = signalColour(number);
  first.append(badge);
  row.append(first, ...texts.map(text => make("td", text)));
  return row;
}

// A cleared canvas, to be drawn on in CSS pixels.
function surface(id) {
  const canvas = element(id);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.fillStyle = colour("faint");
  return [pen, width, height];
}

function stroke(pen, name, points) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.strokeStyle = colour(name);
  pen.stroke();
}

// The multiples of a round step from low to high: at most `most` of them.
function ticks(low, high, most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map(n => n * decade).find(s => (high - low) / s <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

function showFigures() {
  const hasSeveral = state.signals.length > 1;
  const baud = state.in_hertz ? scaled(state.baud, "baud") : `${fixed(state.rate, 2)} samples per symbol`;
  const link = hasSeveral ? [`${state.signals.length} signals`] : [`profile ${state.profile}`, state.baud && baud];
  const input = [state.input, state.frequency && scaled(state.frequency, "Hz")];
  show("subject", [...input, ...link, state.in_hertz && scaled(state.rate, "S/s")].filter(Boolean).join("  ·  "));
  show("shown-signal", hasSeveral && state.signal !== null ? `signal ${state.signal}` : "");
  const isPast = state.heard !== null && !state.is_heard;
  show("heard", isPast ? `last heard ${time(Math.max(0, state.seconds - state.heard))} ago` : "");
  document.querySelectorAll(".measured").forEach(tile => tile.classList.toggle("past", isPast));
  show("connection", `live, ${time(state.seconds)}`);
  for (const [stage, lock] of Object.entries(state.locks)) {
    const item = element(`lock-${stage}`);
    item.hidden = lock === null;
    item.classList.toggle("locked", lock === true);
    item.lastChild.textContent = lock ? "locked" : "searching";
  }

  const known = trend.filter(db => db !== null);
  const [least, most] = [Math.min(...known), Math.max(...known)];
  show("esn0", decibels(state.esn0_db) || "–");
  const range = [...new Set([fixed(least, 1), fixed(most, 1)])].join(" to ");
  const isRecent = state.heard !== null && (!state.in_hertz || state.seconds - state.heard < TREND_SECONDS);
  show("esn0-note", known.length ? `${range} dB in the last minute` : isRecent ? "" : "no signal in the last minute");
  const [pen, width, height] = surface("trend");
  pen.fillStyle = colour("signal");
  trend.forEach((db, n) => {
    const bar = db === null ? 0 : (height * (db - least + 3)) / (most - least + 6);
    pen.fillRect(width * (1 - (trend.length - n) / TREND_POINTS), height - bar, width / TREND_POINTS + 0.5, bar);
  });

  show("carrier", state.carrier === null ? "–" : offset(state.carrier));
  const onAir = state.carrier !== null && state.frequency !== null && state.in_hertz;
  show("carrier-note", onAir ? tuned(state.carrier) : "from 0 Hz in the samples");
}

function showLevel() {
  const level = state.level;
  if (level === null) return;
  const clips = level.clipping || performance.now() < overloadedUntil;
  const isSilent = level.rms_db <= SILENCE_DB;
  element("level-tile").classList.toggle("clipping", clips);
  show("level", isSilent ? "–" : `${fixed(level.rms_db, 0)} dBFS`);
  show("level-note", clips ? "Clipping: lower the gain" : isSilent ? "silence" : `peak ${fixed(level.peak_db, 0)} dBFS`);
  element("level-bar").style.width = `${100 * clamp(1 + level.rms_db / METER_DB)}%`;
  element("peak-bar").style.width = `${100 * clamp(1 + level.peak_db / METER_DB)}%`;
}

function showBand() {
  const heard = rows.filter(row => row.some(db => db > SILENCE_DB));
  if (heard.length === 0) return;
  // The scale runs from just under the noise to the strongest signal in view.
  const recent = heard.slice(-SMOOTHED_ROWS);
  const mean = recent[0].map((_, column) => recent.reduce((sum, row) => sum + row[column], 0) / recent.length);
  const noise = [...mean].sort((a, b) => a - b)[mean.length >> 3];
  const low = 2 * Math.floor(noise / 2) - 4;
  const high = Math.max(low + LEAST_CONTRAST_DB, ...heard.map(row => Math.max(...row)));
  drawSpectrum(mean, low, high);
  drawWaterfall(low, high);
  drawMarks();
  show("band-note", `the last ${time(ROWS * state.row_seconds)}, newest at the top`);
}

// Where each signal that the waterfall still holds lies across `width`, and from top to bottom in rows.
function marks(width) {
  const [first, last] = state.band;
  const age = seconds => Math.max(0, (state.seconds - seconds) / state.row_seconds);
  const placed = state.signals.filter(signal => signal.carrier !== null).map(signal => {
    const middle = (width * (signal.carrier - first)) / (last - first);
    const half = Math.max(LEAST_MARK, (1.5 * width * signal.baud) / (last - first)) / 2;
    const top = signal.locked ? 0 : age(signal.end);
    return { number: signal.number, left: middle - half, right: middle + half, top, bottom: age(signal.start) };
  });
  return placed.filter(mark => mark.top < ROWS);
}

function drawMarks() {
  const [pen, width, height] = surface("marks");
  pen.font = "bold 12px system-ui, sans-serif";
  for (const { number, left, right, top, bottom } of marks(width)) {
    const [from, to] = [top, bottom].map(row => (height * row) / ROWS);
    pen.fillStyle = pen.strokeStyle = signalColour(number);
    pen.strokeRect(left, from, right - left, Math.max(2, to - from));
    pen.fillText(number, right + 20 < width ? right + 3 : left - 17, Math.min(height - 2, from + 12));
  }
}

function drawSpectrum(spectrum, low, high) {
  const [pen, width, whole] = surface("spectrum");
  const height = whole - 20;
  const [first, last] = state.band;
  const x = hz => (width * (hz - first)) / (last - first);
  const y = db => height * (1 - clamp((db - low) / (high - low)));
  for (const db of ticks(low + 2, high - 2, 4)) {
    stroke(pen, "line", [[0, y(db)], [width, y(db)]]);
    pen.fillText(`${fixed(db, 0)} dB`, 2, Math.max(11, y(db) - 3));
  }
  pen.textAlign = "center";
  for (const hz of ticks(first, last, width / 90).filter(hz => x(hz) > 24 && x(hz) < width - 24)) {
    stroke(pen, "line", [[x(hz), 0], [x(hz), height + 3]]);
    pen.fillText(frequency(hz), x(hz), whole - 5);
  }
  for (const { number, left, right } of marks(width)) {
    pen.fillStyle = `${signalColour(number)}30`;
    pen.fillRect(left, 0, right - left, height);
    pen.fillStyle = signalColour(number);
    pen.fillText(number, (left + right) / 2, 11);
  }
  stroke(pen, "signal", spectrum.map((db, column) => [(width * column) / (spectrum.length - 1), y(db)]));
}

function drawWaterfall(low, high) {
  const shades = Array.from({ length: high - low + 1 }, (_, step) => {
    const place = (step / (high - low)) * (PALETTE.length - 1);
    const [from, to] = [PALETTE[Math.floor(place)], PALETTE[Math.ceil(place)]];
    return [...from.map((part, n) => part + (to[n] - part) * (place % 1)), 255];
  });
  const canvas = element("waterfall");
  [canvas.width, canvas.height] = [rows[0].length, ROWS];
  const image = new ImageData(canvas.width, ROWS);
  rows.forEach((row, age) => {
    const start = (rows.length - 1 - age) * row.length;
    row.forEach((db, column) => image.data.set(shades[Math.max(0, db - low)], 4 * (start + column)));
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function showConstellation() {
  const [pen, size] = surface("constellation");
  const at = hundredths => size * clamp(0.5 + hundredths / SYMBOL_REACH / 2);
  for (const line of [-100, 0, 100].map(at)) {
    stroke(pen, "line", [[line, 0], [line, size]]);
    stroke(pen, "line", [[0, line], [size, line]]);
  }
  pen.fillText("I", size - 8, size / 2 - 5);
  pen.fillText("Q", size / 2 + 5, 12);
  pen.fillStyle = colour(state.has_locked_symbols ? "signal" : "faint");
  pen.globalAlpha = 0.6;
  state.symbols.forEach(([i, q]) => pen.fillRect(at(i) - 1, at(-q) - 1, 2, 2));
}

function showLists() {
  const kept = Object.entries(COUNTS).filter(([key]) => key in state.counts);
  const pair = ([key, name]) => [make("dt", name), make("dd", state.counts[key].toLocaleString("en"))];
  const link = state.link.flatMap(([name, value]) => [make("dt", name), make("dd", value)]);
  element("counts").replaceChildren(...link, ...kept.flatMap(pair));
  const warnings = state.warnings.slice(-3);
  if (element("warnings").textContent !== warnings.join("")) {
    element("warnings").replaceChildren(...warnings.map(text => make("li", text)));
  }
}

// The rows stay while their cells change, so that a click or a selection is not lost.
function showSignals() {
  const body = element("signals");
  element("heard-signals").hidden = state.signals.length === 0;
  if (String([...body.rows].map(row => row.cells[0].textContent)) !== String(state.signals.map(it => it.number))) {
    body.replaceChildren(...state.signals.map(({ number }) => {
      const row = signalRow("button", number, Array(5).fill(""));
      row.onclick = () => (chosen = chosen === number ? null : number);
      return row;
    }));
  }
  state.signals.forEach((signal, index) => {
    const row = body.rows[index];
    const heard = signal.locked ? "now" : moment(signal.time, signal.end, 0);
    [heard, tuned(signal.carrier), decibels(signal.esn0_db), String(signal.frames), signal.link].forEach((text, n) => {
      if (row.cells[n + 1].textContent !== text) row.cells[n + 1].textContent = text;
    });
    row.classList.toggle("locked", signal.locked);
    row.querySelector("button").setAttribute("aria-pressed", signal.number === chosen && signal.has_receiver);
  });
}

function sender({ source, destination, spacecraft, virtual_channel }) {
  if (source !== null) return `${source} → ${destination}`;
  return spacecraft === null ? "" : `spacecraft ${spacecraft}, channel ${virtual_channel}`;
}

function showFrames() {
  const asHex = element("as-hex").checked;
  const last = state.frames.at(-1);
  const key = String([asHex, last?.number, last?.seconds]);
  if (key === shownFrames) return;
  shownFrames = key;
  element("no-frames").hidden = state.frames.length > 0;
  const latestFirst = [...state.frames].sort((a, b) => b.seconds - a.seconds);
  element("frames").replaceChildren(...latestFirst.map(frame => {
    const payload = asHex ? frame.hex : frame.text;
    const figures = [moment(frame.time, frame.seconds, 3), tuned(frame.carrier), decibels(frame.esn0_db)];
    const row = signalRow("b", frame.signal, [...figures, sender(frame.header), frame.bytes, payload]);
    row.cells[1].title = frame.time ?? "";
    return row;
  }));
}

// The page may have been opened after a burst, or have missed it between two polls.
function extendTrend(next) {
  const isNew = trend.length === 0 || next.signal !== state.signal;
  trend = [...(isNew ? Array(TREND_POINTS).fill(null) : trend).slice(1), next.is_heard ? next.esn0_db : null];
  if (next.heard === null || next.is_heard || (!isNew && next.heard === state.heard)) return;
  const age = next.in_hertz ? Math.round((1000 * Math.max(0, next.seconds - next.heard)) / POLL_MS) : 0;
  if (age < TREND_POINTS) trend[TREND_POINTS - 1 - age] = next.esn0_db;
}

function remember(next) {
  if (state === null || next.seconds < state.seconds || String(next.band) !== String(state.band)) {
    [rows, trend] = [[], []];
  }
  rows = [...rows, ...next.rows].slice(-ROWS);
  extendTrend(next);
  const growth = key => (next.counts[key] ?? 0) - (state?.counts[key] ?? 0);
  if (growth("overloaded_samples") > CLIPPED_SHARE * Math.max(0, growth("samples_read"))) {
    overloadedUntil = performance.now() + CLIPPING_HOLD_MS;
  }
  state = next;
}

// The next request waits for this one, so a slow browser only sees fewer updates.
async function poll() {
  const answer = fetch(`state?rows=${state?.row_count ?? 0}&signal=${chosen}`).then(response => response.json());
  const next = await answer.catch(() => null);
  setTimeout(poll, next === null ? RETRY_MS : POLL_MS);
  document.body.className = next === null ? "gone" : "live";
  if (next === null) return show("connection", "fecflow has ended, or cannot be reached");
  if (next.waiting) return show("connection", "waiting for the input");
  remember(next);
  showFigures();
  showLevel();
  showBand();
  showConstellation();
  showLists();
  showSignals();
  showFrames();
}

poll();
