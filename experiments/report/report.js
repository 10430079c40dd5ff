// `look` comes from charts.py.
const template = { layout: { ...look, font: { ...look.font, family: getComputedStyle(document.body).fontFamily } } };
const config = {
  responsive: true,
  displaylogo: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  toImageButtonOptions: { format: "svg" },
};

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const data = (element) => JSON.parse(element.querySelector("script").textContent);
const plot = (element, traces, layout) =>
  Plotly.react(element.querySelector(".plot"), traces, { ...layout, template }, config);
const fill = (select, names) => select.replaceChildren(...names.map((name) => new Option(name)));

function draw(element) {
  nearby.unobserve(element);
  if (element.dataset.drawn) return;
  element.dataset.drawn = "yes";
  if (element.matches(".curves")) return drawCurves(element);
  const chart = data(element);
  plot(element, chart.data, chart.layout);
}

// A page may hold hundreds of charts, so each is drawn when it comes near the window.
const charts = all("figure, .curves");
const nearby = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "1200px" },
);
const drawShown = () => charts.filter((element) => element.offsetParent).forEach(draw);
addEventListener("beforeprint", drawShown);

function showOnly(elements, index) {
  elements.forEach((element, at) => (element.hidden = at !== index));
  // The window may have changed its width while these were hidden.
  all(".js-plotly-plot", elements[index]).forEach((drawn) => Plotly.relayout(drawn, { autosize: true }));
}

for (const choice of all(".choice")) {
  const select = choice.querySelector("select");
  select.onchange = () => showOnly(all("figure", choice), select.selectedIndex);
  select.onchange();
}

function showVariant(index) {
  const sections = all(".variant");
  const passed = all("[data-part][id]").findLast((h) => h.getBoundingClientRect().top < innerHeight / 2);
  const top = passed?.getBoundingClientRect().top;
  showOnly(sections, index);
  for (const heading of all("[data-part]")) {
    if (sections[index].contains(heading)) heading.id = heading.dataset.part;
    else heading.removeAttribute("id");
  }
  for (const link of all("nav a")) link.hidden = !document.querySelector(link.hash);
  // Keep the reader at the same chart, though the tables above it differ in length.
  const same = passed && document.getElementById(passed.dataset.part);
  if (same) scrollBy(0, same.getBoundingClientRect().top - top);
  sections[index].querySelector(".curves")?.follow?.();
}

// The market and period last chosen, which hold when the variant changes.
const chosen = {};

function drawCurves(card) {
  const lots = data(card);
  const [market, period] = all("select", card);
  const slider = card.querySelector("input");
  fill(market, lots.map((lot) => lot.name));
  card.follow = () => {
    market.selectedIndex = Math.max(lots.findIndex((lot) => lot.name === chosen.market), 0);
    const lot = lots[market.selectedIndex];
    const times = lot.periods.map((book) => book.time);
    const index = times.includes(chosen.time) ? times.indexOf(chosen.time) : lot.first;
    fill(period, times);
    slider.max = times.length - 1;
    slider.value = period.selectedIndex = index;
    chosen.time ??= times[index];
    drawBook(card, lot, lot.periods[index]);
  };
  const choose = (index) => {
    chosen.market = lots[market.selectedIndex].name;
    chosen.time = period.options[index].text;
    card.follow();
  };
  market.onchange = period.onchange = () => choose(period.selectedIndex);
  slider.oninput = () => choose(slider.valueAsNumber);
  card.follow();
}

function drawBook(card, lot, book) {
  // After its last step, a curve runs straight on to the price limit.
  const side = (name, [ends, prices], limit, color) => ({
    name,
    mode: "lines",
    x: [0, ...ends, ...ends.slice(-1)],
    y: [...prices.slice(0, 1), ...prices, limit],
    line: { shape: "vh", color, width: 2 },
    hovertemplate: "%{x:,.1f} MW at %{y:,.2f}",
  });
  const traces = [
    side("supply", book.supply, lot.limits[1], "#0072b2"),
    side("demand", book.demand, lot.limits[0], "#d55e00"),
  ];
  const layout = {
    xaxis: { title: { text: "Quantity (MW)" }, rangemode: "tozero" },
    yaxis: { title: { text: `Price (${lot.label})` } },
  };
  let text = "Nothing traded, so there is no price.";
  if (book.price !== null) {
    const across = { xref: "paper", x0: 0, x1: 1, y0: book.price, y1: book.price };
    const line = { color: "#1c2733", width: 1, dash: "dot" };
    layout.shapes = [{ type: "line", ...across, line, name: "marginal price", showlegend: true }];
    // Orders at the cap or the floor would flatten the rest.
    const reach = 3 * Math.max(Math.abs(book.price), 30);
    const near = [0, book.price, ...book.supply[1], ...book.demand[1]].filter(
      (price) => Math.abs(price - book.price) <= reach,
    );
    const [low, high] = [Math.min(...near), Math.max(...near)];
    const room = 0.12 * (high - low) || 1;
    layout.yaxis.range = [low - room, high + room];
    const figure = (value) => value.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
    text = `${figure(book.volume)} MW traded, at a marginal price of ${figure(book.price)} ${lot.unit}.`;
  }
  if (lot.periods.length < lot.of) {
    text += ` ${lot.periods.length} of ${lot.of.toLocaleString("en")} periods are kept, beginning with the day of the highest price.`;
  }
  card.querySelector("p").textContent = text;
  plot(card, traces, layout);
}

if (document.querySelector(".variant")) {
  const select = document.getElementById("variant");
  select?.addEventListener("change", () => showVariant(select.selectedIndex));
  showVariant(select?.selectedIndex ?? 0);
  document.getElementById(location.hash.slice(1))?.scrollIntoView();
}
charts.forEach((element) => nearby.observe(element));
