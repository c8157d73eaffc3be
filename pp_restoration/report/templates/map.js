// Lets the reader work with each map on the page. netmap.py writes the data. Text goes in by textContent only.
"use strict";

const DEEPEST_ZOOM = 1000;
const ZOOM_STEP = 1.6;
// How near, in pixels, a pointer must come to something. A finger is less exact.
const REACH = { mouse: 10, touch: 22 };
// A pointer that moves no further than this many pixels taps.
const TAP = 6;
// Beyond this many buses in view, a gesture moves the picture as it is, and it is drawn anew after a pause.
const MOST_REDRAWN = 1500;
const PAUSE_MS = 120;
const MOST_TIP_ENTRIES = 3;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function distanceToRoute(route, x, y) {
  let least = Infinity;
  for (let i = 0; i < route.length - 2; i += 2) {
    const dx = route[i + 2] - route[i], dy = route[i + 3] - route[i + 1];
    const px = x - route[i], py = y - route[i + 1];
    const along = clamp((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0, 1);
    least = Math.min(least, (px - along * dx) ** 2 + (py - along * dy) ** 2);
  }
  return Math.sqrt(least);
}

function boundsOf(route) {
  const xs = route.filter((_, i) => i % 2 === 0), ys = route.filter((_, i) => i % 2 === 1);
  return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
}

/** The picture, and the part of it in view. `left` and `top` are shares of the whole map. */
class Picture {
  constructor(view, data) {
    Object.assign(this, { view, data, left: 0, top: 0, zoom: 1, svg: view.querySelector(".net") });
    this.overlay = view.querySelector(".marks");
    this.marks = [...this.overlay.querySelectorAll(".mark:not(.focus)")];
    this.labelledFrom = this.marks.map((mark) => parseFloat(mark.style.getPropertyValue("--from")));
    new ResizeObserver(([{ contentRect }]) => this.thinLabels(contentRect.width)).observe(this.overlay);
    this.bounds = data.routes.map(boundsOf);
    this.paths = {
      links: data.routes.map((route) => `M${route.join(" ")}`),
      buses: data.points.map(([x, y]) => `M${x} ${y}h.01`),
    };
  }

  draw(colouring = this.colouring) {
    clearTimeout(this.pause);
    const { left, top, zoom, data } = this;
    const [width, height] = data.size.map((side) => side / zoom);
    const x = left * data.size[0], y = top * data.size[1], rim = width / 50;
    const inView = (x0, y0, x1, y1) => x1 > x - rim && x0 < x + width + rim && y1 > y - rim && y0 < y + height + rim;
    const layers = colouring.swatches.map(() => ({ links: [], buses: [] }));
    this.bounds.forEach((box, i) => inView(...box) && layers[colouring.links[i]].links.push(this.paths.links[i]));
    data.points.forEach((at, i) => inView(...at, ...at) && layers[colouring.buses[i]].buses.push(this.paths.buses[i]));
    this.svg.replaceChildren(...layers.map((layer, i) => this.layer(colouring.swatches[i], layer)));
    this.svg.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
    this.svg.style.transform = "";
    this.svg.style.setProperty("--grow", zoom ** 0.6);
    this.colouring = colouring;
    this.drawn = { left, top, zoom, buses: layers.reduce((sum, layer) => sum + layer.buses.length, 0) };
  }

  layer(swatch, { links, buses }) {
    const group = shape("g", { stroke: swatch.colour, style: `--weight: ${swatch.weight}` });
    group.append(shape("path", { class: swatch.dashed ? "links dashed" : "links", d: links.join("") }));
    for (const kind of swatch.hollow ? ["buses", "holes"] : ["buses"]) {
      group.append(shape("path", { class: kind, d: buses.join("") }));
    }
    return group;
  }

  moveTo(left, top, zoom) {
    Object.assign(this, { zoom, left: clamp(left, 0, 1 - 1 / zoom), top: clamp(top, 0, 1 - 1 / zoom) });
    this.frame ??= requestAnimationFrame(() => this.follow());
  }

  follow() {
    const { left, top, zoom, drawn } = this;
    this.frame = null;
    // The marks sit at percentages of their overlay, so moving and sizing that moves them all.
    const box = { left: -left, top: -top, width: 1, height: 1 };
    for (const [side, share] of Object.entries(box)) this.overlay.style[side] = `${100 * share * zoom}%`;
    this.view.classList.toggle("zoomed", zoom > 1);
    if (drawn.buses <= MOST_REDRAWN) return this.draw();
    const shift = [drawn.left - left, drawn.top - top].map((share) => `${100 * share * zoom}%`);
    this.svg.style.transform = `translate(${shift}) scale(${zoom / drawn.zoom})`;
    clearTimeout(this.pause);
    this.pause = setTimeout(() => this.draw(), PAUSE_MS);
  }

  thinLabels(width) {
    this.marks.forEach((mark, i) => mark.classList.toggle("crowded", width < this.labelledFrom[i]));
  }

  /** Zoom so that what was at `from` comes to lie at `to`. Both are shares of the view. */
  zoomBy(factor, from = [0.5, 0.5], to = from) {
    const zoom = clamp(this.zoom * factor, 1, DEEPEST_ZOOM);
    this.moveTo(this.left + from[0] / this.zoom - to[0] / zoom, this.top + from[1] / this.zoom - to[1] / zoom, zoom);
  }

  bringIntoView(point) {
    const [x, y] = point.map((value, axis) => value / this.data.size[axis]);
    const offCentre = Math.max(...[x - this.left, y - this.top].map((gap) => Math.abs(gap * this.zoom - 0.5)));
    if (offCentre > 0.4) this.moveTo(x - 0.5 / this.zoom, y - 0.5 / this.zoom, this.zoom);
  }

  shareOfView(event) {
    const box = this.view.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
  }
}

class NetMap {
  constructor(figure) {
    this.find = (selector) => figure.querySelector(selector);
    this.data = JSON.parse(this.find("script").textContent);
    this.view = this.find(".view");
    this.tip = this.find(".tip");
    this.choices = [...this.find(".colourings").children];
    this.end = this.data.steps.length;
    this.rows = [...document.querySelectorAll("tr[data-step]")];
    this.picture = new Picture(this.view, this.data);
    figure.classList.add("live");
    this.view.tabIndex = 0;
    this.find(".tools").hidden = false;
    this.find(".stepper").hidden = !this.end;
    this.listenToControls(figure);
    this.listenToPointers();
    this.listenToKeys();
    this.show(0, this.end);
  }

  listenToControls(figure) {
    const { picture } = this;
    this.choices.forEach((button, i) => (button.onclick = () => this.show(i, i ? this.end : this.step)));
    this.find(".zoom-in").onclick = () => picture.zoomBy(ZOOM_STEP);
    this.find(".zoom-out").onclick = () => picture.zoomBy(1 / ZOOM_STEP);
    this.find(".zoom-all").onclick = () => picture.moveTo(0, 0, 1);
    this.find(".back").onclick = () => this.show(0, this.step - 1);
    this.find(".next").onclick = () => this.show(0, (this.step + 1) % (this.end + 1));
    this.find("input").oninput = (event) => this.show(0, Number(event.target.value));
    for (const row of this.rows) {
      const onclick = () => {
        this.show(0, Number(row.dataset.step));
        figure.scrollIntoView({ block: "nearest" });
      };
      const cell = row.cells[0];
      cell.replaceChildren(element("button", { title: "Show on the map", onclick }, cell.textContent));
    }
    // Paper has no stepper to say which state it shows, so it gets the whole net at the end.
    addEventListener("beforeprint", () => {
      this.show(this.choice, this.end);
      picture.moveTo(0, 0, 1);
      picture.follow();
      picture.draw();
    });
  }

  listenToPointers() {
    const { view, picture } = this;
    const down = new Map();
    const middle = () => [0, 1].map((axis) => [...down.values()].reduce((sum, at) => sum + at[axis], 0) / down.size);
    const spread = () => {
      const [a, b] = down.values();
      return b ? Math.hypot((a[0] - b[0]) * view.clientWidth, (a[1] - b[1]) * view.clientHeight) || 1 : 1;
    };
    let start = null;
    view.onpointerdown = (event) => {
      if (event.button) return;
      down.set(event.pointerId, picture.shareOfView(event));
      view.setPointerCapture(event.pointerId);
      start = down.size === 1 ? event : null;
    };
    view.onpointermove = (event) => {
      if (!down.has(event.pointerId)) return this.explain(event);
      if (start && Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) <= TAP) return;
      const [from, before] = [middle(), spread()];
      down.set(event.pointerId, picture.shareOfView(event));
      picture.zoomBy(spread() / before, from, middle());
      this.tip.hidden = true;
      start = null;
    };
    view.onpointerup = (event) => down.delete(event.pointerId) && start && this.explain(event);
    view.onpointercancel = (event) => down.delete(event.pointerId);
    view.onpointerleave = (event) => event.pointerType === "mouse" && (this.tip.hidden = true);
    view.ondblclick = (event) => picture.zoomBy(ZOOM_STEP ** 2, picture.shareOfView(event));
    const wheel = (event) => {
      // With the whole net in view, turning on scrolls the page, so that the map is no trap.
      if (picture.zoom === 1 && event.deltaY >= 0) return;
      event.preventDefault();
      // A notch is about 100 pixels, or 3 lines.
      const notches = event.deltaY / (event.deltaMode ? 3 : 100);
      picture.zoomBy(ZOOM_STEP ** -clamp(notches, -3, 3), picture.shareOfView(event));
      this.tip.hidden = true;
    };
    view.addEventListener("wheel", wheel, { passive: false });
  }

  listenToKeys() {
    const pan = (x, y) => [1, [0.5 + x / 5, 0.5 + y / 5], [0.5, 0.5]];
    const moves = {
      "+": [ZOOM_STEP], "=": [ZOOM_STEP], "-": [1 / ZOOM_STEP], 0: [0],
      ArrowLeft: pan(-1, 0), ArrowRight: pan(1, 0), ArrowUp: pan(0, -1), ArrowDown: pan(0, 1),
    };
    this.view.onkeydown = (event) => {
      if (!moves[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.picture.zoomBy(...moves[event.key]);
      this.tip.hidden = true;
    };
  }

  /** The steps change only the first colouring. The others hold at the end. */
  colouringAt(choice, step) {
    const final = this.data.colourings[choice];
    if (step === this.end) return final;
    const now = { ...final, note: "", buses: [...final.buses], links: [...final.links] };
    for (const changes of this.data.steps.slice(0, step + 1)) {
      for (const kind of ["buses", "links"]) for (const [i, swatch] of changes[kind]) now[kind][i] = swatch;
    }
    return now;
  }

  show(choice, step) {
    Object.assign(this, { choice, step, first: this.colouringAt(0, step) });
    const colouring = choice ? this.colouringAt(choice, step) : this.first;
    const { caption, point } = this.data.steps[step] ?? { caption: this.data.endCaption };
    this.picture.draw(colouring);
    this.showLegend(colouring);
    this.tip.hidden = true;
    this.choices.forEach((button, i) => button.setAttribute("aria-pressed", i === choice));
    this.rows.forEach((row) => row.setAttribute("aria-current", Number(row.dataset.step) === step));
    this.data.marks.forEach(({ since, until }, i) => {
      this.picture.marks[i].hidden = step < Math.min(since, this.end) || step >= (until ?? Infinity);
    });
    this.find("input").value = step;
    this.find(".back").disabled = step === 0;
    this.find(".next").textContent = step === this.end ? "Start" : "Next";
    this.find(".stepper p").textContent = caption;
    const focus = this.find(".focus");
    focus.hidden = !point;
    if (point) {
      [focus.style.left, focus.style.top] = point.map((value, axis) => `${(100 * value) / this.data.size[axis]}%`);
      this.picture.bringIntoView(point);
    }
  }

  showLegend({ swatches, buses, links, note }) {
    const used = new Set([...buses, ...links]);
    const entries = swatches.filter((_, i) => used.has(i)).map(({ label, colour, dashed, hollow }) => {
      const sample = element("i", { className: dashed ? "dashes" : hollow ? "ring" : "dot" });
      sample.style.color = colour;
      return element("li", {}, sample, label);
    });
    this.find(".swatches").replaceChildren(...entries);
    this.find(".note").textContent = note;
  }

  /** Show a tooltip on the marks at the pointer, and on the bus or else the link there. */
  explain(event) {
    const { picture, data, view, tip } = this;
    const [across, down] = picture.shareOfView(event);
    const x = (picture.left + across / picture.zoom) * data.size[0];
    const y = (picture.top + down / picture.zoom) * data.size[1];
    const pixel = data.size[0] / picture.zoom / view.clientWidth;
    const reach = pixel * (REACH[event.pointerType] ?? REACH.touch);
    const toPoint = (point) => Math.hypot(point[0] - x, point[1] - y);
    // Things may share a place, such as the two sides of a transformer, so all within a pixel of the nearest count.
    const nearest = (distances) => {
      const least = distances.reduce((a, b) => Math.min(a, b), Infinity);
      const rows = least > reach ? [] : [...distances.keys()].filter((i) => distances[i] <= least + pixel);
      return { least, rows: rows.sort((a, b) => distances[a] - distances[b]) };
    };
    const toMark = ({ point, detail }, i) => (detail && !picture.marks[i].hidden ? toPoint(point) : Infinity);
    const marks = nearest(data.marks.map(toMark));
    const buses = nearest(data.points.map(toPoint));
    const links = nearest(data.routes.map((route) => distanceToRoute(route, x, y)));
    // Every bus lies on a link, so it has a head start, short enough to leave a short link within reach.
    const onBus = buses.rows.length && buses.least <= links.least + reach / 2;
    const entries = [
      ...marks.rows.slice(0, MOST_TIP_ENTRIES - 1).map((i) => element("div", {}, data.marks[i].detail)),
      ...(onBus ? buses : links).rows.slice(0, MOST_TIP_ENTRIES).map((i) => this.entry(onBus ? "buses" : "links", i)),
    ].slice(0, MOST_TIP_ENTRIES);
    tip.replaceChildren(...entries);
    tip.hidden = !entries.length;
    const beside = (share, room, size) => {
      const at = share * room;
      return `${Math.max(0, at + 14 + size <= room ? at + 14 : at - 14 - size)}px`;
    };
    tip.style.left = beside(across, view.clientWidth, tip.offsetWidth);
    tip.style.top = beside(down, view.clientHeight, tip.offsetHeight);
  }

  entry(kind, i) {
    const { names, columns } = this.data.facts[kind];
    const lines = [`${this.first.name}: ${this.first.swatches[this.first[kind][i]].label}`];
    for (const [heading, texts] of this.step === this.end ? columns : []) {
      if (texts[i]) lines.push(`${heading}: ${texts[i]}`);
    }
    return element("div", {}, element("strong", {}, names[i]), lines.join("\n"));
  }
}

document.querySelectorAll("figure.map").forEach((figure) => new NetMap(figure));
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((folded) => (folded.open = true)));
