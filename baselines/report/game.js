// Every dollar here is looked up in `game`, where the environment put it. Nothing is settled here.
"use strict";

const $ = (id) => document.getElementById(id);
const game = JSON.parse($("game").textContent);
const { hours, programs } = game;

const PROGRAMS = {
  reg_up: ["Regulation up", "often called a little"],
  reg_down: ["Regulation down", "idle until it is called"],
  rrs: ["Instant reserve", "rarely called, and briefly"],
  non_spin: ["30-minute reserve", "called in some shortages"],
  ecrs: ["10-minute reserve", "called in many shortages"],
};
const PLAYERS = {
  you: "",
  even: "splits the mine equally, every hour",
  ssgd: "learns from past days, by gradient descent",
  greedy: "fills the programs that look most profitable",
  scenario: "does what was best in similar past hours",
  oracle: "knows the future: nobody can beat it",
};

let played = []; // each past hour's choice: a number of blocks for each program
let choice = programs.map(() => 0);

// Words and numbers

const sum = (values) => values.reduce((a, b) => a + b, 0);
const digits = (x, places = 0) =>
  Math.abs(x).toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places });
const dollars = (x) => `${x <= -0.5 ? "−" : ""}$${digits(x)}`;
const signed = (x) => (x >= 0.5 ? "+" : "") + dollars(x);
const price = (x) => (x > 0 && x < 10 ? `$${digits(x, 2)}` : dollars(x));
const tone = (x) => (x >= 0.5 ? "gain" : x <= -0.5 ? "loss" : "");
const title = (i) => PROGRAMS[programs[i]][0];
const inMW = (blocks) => blocks.map((count) => count * game.block_mw);
const promises = (mw) =>
  mw.flatMap((x, i) => (x >= 0.5 ? `${digits(x)} MW of ${title(i).toLowerCase()}` : [])).join(", ") || "nothing";
const revenueRange = (hour) => [Math.min(...hour.revenues), Math.max(...hour.revenues)];

function settled(t) {
  const [profit, payment, lost] = hours[t].choices[played[t].join("")];
  return { profit, payment, lost };
}
const myProfits = () => played.map((_, t) => settled(t).profit);

function element(tag, attributes, ...children) {
  const isSvg = ["line", "polygon", "polyline", "rect", "text"].includes(tag);
  const made = isSvg ? document.createElementNS($("prices").namespaceURI, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}
const amount = (tag, words, x) =>
  element(tag, { class: "amount" }, element("span", {}, words), element("b", { class: tone(x) }, signed(x)));

// Charts

/** Empty a chart and draw its axes. Returns the functions that place hours and values on it. */
function axes(svg, ticks, label, warp = (value) => value) {
  const { width, height } = svg.getBoundingClientRect();
  const [low, high] = [warp(ticks[0]), warp(ticks.at(-1))];
  const x = (t) => 46 + ((width - 50) * t) / hours.length;
  const y = (value) => 8 + ((height - 26) * (high - warp(value))) / (high - low);
  svg.replaceChildren();
  for (const tick of ticks) {
    svg.append(
      element("line", { x1: x(0), x2: x(hours.length), y1: y(tick), y2: y(tick) }),
      element("text", { x: x(0) - 5, y: y(tick) + 4, "text-anchor": "end" }, label(tick)),
    );
  }
  hours.forEach(({ clock }, t) => {
    if (t % 4 === 0) svg.append(element("text", { x: x(t), y: height - 2, "text-anchor": "middle" }, clock));
  });
  return [x, y];
}

function drawPrices() {
  // The axis must not give away a spike that is still to come.
  const actual = hours.slice(0, played.length).map((hour) => hour.real_time_price);
  const forecast = hours.map((hour) => hour.day_ahead_price);
  const [lowest, highest] = [Math.min(...actual, ...forecast), Math.max(...actual, ...forecast)];
  const ticks = [lowest < 0 ? Math.min(-30, lowest) : 0, 100, 1000, Math.max(6000, highest)];
  const [x, y] = axes($("prices"), ticks, dollars, (value) => Math.asinh(value / 30));
  const steps = (values) => values.flatMap((v, t) => [`${x(t)},${y(v)}`, `${x(t + 1)},${y(v)}`]);
  const [poorer, better] = [0, 1].map((end) => steps(hours.map((hour) => revenueRange(hour)[end])));
  const now = Math.min(played.length, hours.length - 1);
  $("prices").append(
    element("rect", { x: x(now), width: x(1) - x(0), y: y(ticks[3]), height: y(ticks[0]) - y(ticks[3]) }),
    element("polygon", { class: "revenue", points: [...poorer, ...better.reverse()].join(" ") }),
    element("polyline", { class: "forecast", points: steps(forecast).join(" ") }),
    element("polyline", { class: "price", points: steps(actual).join(" ") }),
  );
}

function drawRace() {
  const lines = Object.entries({ ...game.profits, you: myProfits() }).map(([name, profits]) => ({
    kind: ["you", "oracle"].includes(name) ? name : "agent",
    totals: [0, ...profits.map((_, t) => sum(profits.slice(0, t + 1)))],
  }));
  const all = lines.flatMap((line) => line.totals);
  const [low, high] = [Math.min(...all), Math.max(...all, 5)];
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const gap = power * [1, 2, 5, 10].find((n) => n * power >= (high - low) / 5);
  const ticks = [];
  for (let n = Math.floor(low / gap); n <= Math.ceil(high / gap); n++) ticks.push(n * gap);
  const short = new Intl.NumberFormat("en-US", { notation: "compact" });
  const [x, y] = axes($("race"), ticks, (tick) => `${tick < 0 ? "−" : ""}$${short.format(Math.abs(tick))}`);
  for (const { kind, totals } of lines) {
    $("race").append(element("polyline", { class: kind, points: totals.map((v, t) => `${x(t)},${y(v)}`).join(" ") }));
  }
}

// What happened, and why

function story(t) {
  const { deployment, real_time_price: cost } = hours[t];
  const called = programs.flatMap((_, i) =>
    deployment[i] >= 0.005 && (played[t][i] || !programs[i].startsWith("reg_"))
      ? `${digits(100 * deployment[i])}% of ${title(i).toLowerCase()}`
      : [],
  );
  const call = called.length ? `The grid called ${called.join(", ")}.` : "The grid called no reserve.";
  return `Power cost ${price(cost)} a MWh. ${call}`;
}

function reason(t) {
  const [poorer, better] = revenueRange(hours[t]);
  const cost = hours[t].real_time_price;
  if (settled(t).lost < 0.5) {
    return cost > better ? "No loss: any mine would have been off" : "No mining was lost";
  }
  if (cost > better) return "Machines had to run, at a loss";
  return cost < poorer ? "Stopped machines missed good mining" : "Some machines ran at a loss, or missed good mining";
}

function showOutcome() {
  const t = played.length - 1;
  if (t < 0) {
    $("outcome").className = "card";
    $("outcome").replaceChildren(
      element("h3", {}, "How to read the chart"),
      element("p", {}, "Mining pays while power costs less than the green band. The dotted line is yesterday's forecast, and the true price appears as you play. The scale is squeezed, to fit spikes."),
    );
    return;
  }
  const { profit, payment, lost } = settled(t);
  const best = game.profits.oracle[t];
  const hindsight = best - profit < 1
    ? "Nobody could have done better."
    : `Best in hindsight: ${promises(game.oracle_mw[t])}, for ${signed(best)}.`;
  const accounts = sum(played[t])
    ? [amount("p", "Paid for your promises", payment), amount("p", reason(t), -lost)]
    : [element("p", {}, "You promised nothing, so you gained and lost nothing.")];
  $("outcome").className = `card ${{ gain: "good", loss: "bad" }[tone(profit)] ?? ""}`;
  $("outcome").replaceChildren(
    amount("h3", `The hour from ${hours[t].clock}`, profit),
    element("p", {}, story(t)),
    ...accounts,
    element("p", { class: "note" }, hindsight),
  );
}

// Choosing

const isAllowed = (blocks) => blocks.join("") in hours[played.length].choices;
const mostBlocks = (hour, i) => Math.max(...Object.keys(hour.choices).map((key) => Number(key[i])));

const rows = programs.map((name, i) => {
  const most = Math.max(...hours.map((hour) => mostBlocks(hour, i)));
  const slider = element("input", { id: name, type: "range", min: 0, max: most || 1, value: 0 });
  const [pay, output] = [element("b", {}), element("output", { for: name, "aria-hidden": true })];
  const label = element("label", { for: name }, title(i), " ", pay, element("small", {}, PROGRAMS[name][1]));
  const row = element("div", { class: "program", title: `In the labs: ${name}` }, label, output, slider);
  slider.addEventListener("input", () => choose(i, slider.valueAsNumber));
  $("programs").append(row);
  return { row, slider, pay, output };
});

/** Raising one program takes blocks from the largest of the others, if the mine is full. */
function choose(program, blocks) {
  choice[program] = blocks;
  while (!isAllowed(choice)) {
    const others = choice.map((count, i) => (i === program ? 0 : count));
    choice[sum(others) ? others.indexOf(Math.max(...others)) : program] -= 1;
  }
  showChoice();
}

function showChoice() {
  const hour = hours[played.length];
  const isOver = hour === undefined;
  rows.forEach(({ row, slider, pay, output }, i) => {
    slider.disabled = isOver || mostBlocks(hour, i) === 0;
    if (isOver) return;
    if (slider.disabled) choice[i] = 0;
    slider.value = choice[i];
    output.value = `${digits(inMW(choice)[i])} MW`;
    slider.setAttribute("aria-valuetext", output.value);
    pay.textContent = slider.disabled ? "closed" : price(hour.prices[i]);
    row.classList.toggle("chosen", choice[i] > 0);
  });
  $("commit").textContent = isOver
    ? "See how you did"
    : `Promise ${digits(sum(inMW(choice)))} MW for the hour`;
}

// The three screens

function show(screen) {
  document.body.className = screen;
  for (const id of ["intro", "play", "end"]) $(id).hidden = id !== screen;
  scrollTo(0, 0);
}

function showHour() {
  const hour = hours[played.length];
  const total = sum(myProfits());
  $("clock").textContent = hour ? hour.clock : "Midnight";
  $("score").textContent = signed(total);
  $("score").className = tone(total);
  $("question").textContent = hour ? `What will you promise for ${hour.clock}?` : "The day is over";
  $("outlook").replaceChildren();
  if (hour) {
    const [poorer, better] = revenueRange(hour).map(price);
    const forecast = element("b", {}, price(hour.day_ahead_price));
    $("outlook").append("Power is forecast at ", forecast, `. Mining earns ${poorer} to ${better}. A promise pays, for each MW:`);
  }
  showChoice();
  showOutcome();
  drawPrices();
}

function showEnd() {
  const totals = Object.entries({ you: myProfits(), ...game.profits })
    .map(([name, profits]) => ({ name, total: Math.round(sum(profits)) }))
    .sort((a, b) => b.total - a.total);
  const [mine, bound] = ["you", "oracle"].map((name) => totals.find((row) => row.name === name).total);
  const share = mine > 0 ? `: ${digits((100 * mine) / bound)}% of the most possible` : "";
  $("verdict").textContent = `You ${mine < 0 ? "lost" : "made"} ${dollars(Math.abs(mine))}${share}`;
  const widest = Math.max(1, ...totals.map(({ total }) => Math.abs(total)));
  $("ranking").tBodies[0].replaceChildren(
    ...totals.map(({ name, total }) =>
      element(
        "tr",
        { class: name === "you" ? "mine" : "" },
        element("th", { scope: "row" }, name === "you" ? "You" : name, element("small", {}, PLAYERS[name])),
        element(
          "td",
          { class: `dollars ${tone(total)}` },
          signed(total),
          element("div", { class: "bar", style: `width: ${(100 * Math.abs(total)) / widest}%` }),
        ),
      ),
    ),
  );
  const cell = (words) => element("td", {}, words);
  const money = (x) => element("td", { class: `dollars ${tone(x)}` }, signed(x));
  $("log").tBodies[0].replaceChildren(
    ...hours.map((hour, t) =>
      element(
        "tr",
        {},
        element("th", { scope: "row" }, hour.clock),
        cell(price(hour.real_time_price)),
        cell(promises(inMW(played[t]))),
        money(settled(t).profit),
        cell(promises(game.oracle_mw[t])),
        money(game.profits.oracle[t]),
      ),
    ),
  );
  show("end");
  drawRace();
  $("verdict").focus();
}

function start() {
  played = [];
  choice = programs.map(() => 0);
  show("play");
  showHour();
  rows.find(({ slider }) => !slider.disabled)?.slider.focus({ preventScroll: true });
}

$("choice").addEventListener("submit", (event) => {
  event.preventDefault();
  if (played.length === hours.length) return showEnd();
  played.push([...choice]);
  showHour();
  if (played.length === hours.length) $("commit").focus();
  $("outcome").scrollIntoView({ block: "nearest" });
});
$("play").addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  if (!event.repeat) $("choice").requestSubmit(); // a key held down must not play the whole day
});
$("start").addEventListener("click", start);
$("again").addEventListener("click", start);
addEventListener("resize", () => {
  if (!$("play").hidden) drawPrices();
  if (!$("end").hidden) drawRace();
});

const kind = game.origin[0].toUpperCase() + game.origin.slice(1);
$("origin").textContent = game.origin === "simulated" ? "A simulated day, not real prices" : `${kind} prices, ${game.day}`;
document.querySelector(".capacity").textContent = digits(game.capacity_mw);
$("credit").textContent = `From CryptoAS-Gym's market task. ${kind} data, ${game.day}. Calls on regulation are drawn at random.`;
if (game.origin === "real") {
  $("credit").append(" Prices and calls on reserves: ERCOT. Mining revenue: from Coin Metrics (CC BY-NC 4.0).");
}
