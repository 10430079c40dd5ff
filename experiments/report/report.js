// `look` comes from charts.py.
const config = { displayModeBar: false };
const NARROW = 480; // pixels
const SAVED_WIDTH = 720;
const LEGEND_LINE = 30;

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const data = (element) => JSON.parse(element.querySelector("script").textContent);
const fill = (select, names) => select.replaceChildren(...names.map((name) => new Option(name)));

// Drawing

function wrapped(text, letters) {
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && lines.at(-1).length + word.length < letters) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines.join("<br>");
}

// In a narrow window, long labels would squeeze the plot and push its unit out of sight.
function narrowed(layout) {
  layout.dragmode = false; // A finger must be able to scroll.
  if (layout.yaxis?.ticktext) {
    layout.yaxis.ticktext = layout.yaxis.ticktext.map((text) => wrapped(text, 18));
    if (layout.yaxis.ticktext.some((text) => text.includes("<br>"))) layout.height += 10 * layout.yaxis.ticktext.length;
  }
  if (layout.xaxis?.title?.text) layout.xaxis.title.text = wrapped(layout.xaxis.title.text, 32);
}

async function plot(area, chart) {
  area.chart = chart;
  area.height ??= parseFloat(area.style.height);
  resized.observe(area);
  area.drawnWidth = area.clientWidth;
  if (!area.drawnWidth) return;
  const { data: traces, layout } = structuredClone(chart);
  Object.assign(layout, { template: { layout: look }, width: area.drawnWidth, height: area.height });
  layout.legend = { ...layout.legend, maxheight: 1000 };
  if (area.drawnWidth < NARROW && !area.closest(".small")) narrowed(layout);
  if (innerWidth < NARROW) layout.dragmode = false;
  await Plotly.react(area, traces, layout, config);
  // A legend of several lines makes the chart taller, not the plot smaller.
  const legend = Number(area.querySelector(".legend .bg")?.getAttribute("height") ?? 0);
  const height = layout.height + Math.max(legend - LEGEND_LINE, 0);
  area.style.height = `${height}px`;
  if (height > layout.height) await Plotly.relayout(area, { height });
}

const resized = new ResizeObserver((entries) => {
  for (const { target: area } of entries) {
    if (area.clientWidth && area.clientWidth !== area.drawnWidth) requestAnimationFrame(() => plot(area, area.chart));
  }
});

function draw(element) {
  nearby.unobserve(element);
  if (element.dataset.drawn) return;
  element.dataset.drawn = "yes";
  if (element.matches(".curves")) drawCurves(element);
  else plot(element.querySelector(".plot"), data(element));
}

// A page may hold hundreds of charts, so each is drawn when it comes near the window.
const charts = all("figure, .curves");
const nearby = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "1200px" },
);
const drawShown = () => charts.filter((element) => element.offsetParent).forEach(draw);
addEventListener("beforeprint", drawShown);

// Saving

// The name and the text of the file that a button stands for.
async function fileOf(button) {
  const card = button.closest(".card");
  const ending = `.${button.dataset.save}`;
  if (ending !== ".svg") return Object.entries(data(card)).find(([name]) => name.endsWith(ending));
  const title = card.querySelector("strong")?.textContent ?? "supply and demand";
  const name = title.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "") + ending;
  const area = card.querySelector(".plot");
  if (!area) return [name, new XMLSerializer().serializeToString(card.querySelector("svg"))];
  draw(card);
  // One size on every screen, but with the reader's zoom.
  const { data: traces, layout } = structuredClone(area.chart);
  for (const axis of ["xaxis", "yaxis"]) {
    if (area.layout?.[axis]?.autorange === false) layout[axis].range = area.layout[axis].range;
  }
  const figure = { data: traces, layout: { ...layout, template: { layout: look } } };
  const size = { width: SAVED_WIDTH, height: Math.max(area.height, Math.min(area.clientHeight, 420)) };
  return [name, await Plotly.toImage(figure, { format: "svg", imageDataOnly: true, ...size })];
}

for (const button of all("[data-save]")) {
  button.onclick = async () => {
    const [name, text] = await fileOf(button);
    const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
}

// Choosing

const showOnly = (elements, index) => elements.forEach((element, at) => (element.hidden = at !== index));

// What was last chosen in each list, which holds when the variant changes.
const chosen = {};

// A choice has an option for each combination of its lists. The last list varies fastest.
for (const choice of all(".choice")) {
  const lists = all("select", choice);
  const show = () =>
    showOnly(all(".option", choice), lists.reduce((index, list) => index * list.length + list.selectedIndex, 0));
  for (const list of lists) {
    list.onchange = () => {
      chosen[list.name] = list.value;
      show();
    };
  }
  choice.follow = () => {
    for (const list of lists) {
      if ([...list.options].some((option) => option.value === chosen[list.name])) list.value = chosen[list.name];
    }
    show();
  };
  show();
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
  all(".curves, .choice", sections[index]).forEach((part) => part.follow?.());
  // Keep the reader at the same chart, though the tables above it differ in length.
  const same = passed && document.getElementById(passed.dataset.part);
  if (same) scrollBy(0, same.getBoundingClientRect().top - top);
}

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
    // curves.py draws the chart. A period brings its own points and range.
    const book = lot.periods[index];
    const traces = lot.data.map((trace, at) => ({ ...trace, ...book.points[at] }));
    const layout = { ...lot.layout, yaxis: { ...lot.layout.yaxis, range: book.range } };
    layout.shapes = book.price === null ? [] : [{ ...lot.marginal, y0: book.price, y1: book.price }];
    card.querySelector("p").textContent = `${book.text} ${lot.note}`;
    plot(card.querySelector(".plot"), { data: traces, layout });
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

if (document.querySelector(".variant")) {
  const select = document.getElementById("variant");
  select?.addEventListener("change", () => showVariant(select.selectedIndex));
  showVariant(select?.selectedIndex ?? 0);
  document.getElementById(location.hash.slice(1))?.scrollIntoView();
}
charts.forEach((element) => nearby.observe(element));
