// Tables and SVG charts. Text is only ever set as text.

export const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
export const PARTS = ["scheduling", "waiting", "idle", "overtime", "migration"];

export const number = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

export const clock = (minutes) => new Date(Math.round(minutes) * 60000).toISOString().slice(11, 16);

function draw(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  parent?.append(node);
  return node;
}

const canvas = (width, height, label) =>
  draw(null, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });

export function table(head, rows) {
  const element = document.createElement("table");
  for (const cells of [head, ...rows]) {
    const row = element.insertRow();
    for (const text of cells) row.appendChild(document.createElement(cells === head ? "th" : "td")).textContent = text;
  }
  return element;
}

// Rooms down, days across. `span` gives the days and the minutes of each that are shown.
export function gantt(run, slots, span, now, width) {
  const rooms = [...new Set(run.blocks.map((block) => block.room))];
  rooms.sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const [left, top, row] = [80, 32, 32];
  const column = (width - left) / span.days;
  const height = top + row * rooms.length;
  const x = (day, minute) =>
    left + column * (day + (0.97 * (Math.min(minute, span.last) - span.first)) / (span.last - span.first));
  const y = (block) => top + row * rooms.indexOf(block.room);
  const svg = canvas(width, height, "Gantt chart of the week");
  const bar = (block, start, end, kind, title) => {
    const [from, to] = [start, end].map((minute) => x(block.day, block.opens + minute));
    const shape = draw(svg, "rect", { x: from, y: y(block) + 12, width: to - from, height: 17, class: kind });
    const times = [start, end].map((minute) => clock(run.clock + block.opens + minute)).join("–");
    draw(shape, "title", {}, `${title}, ${times}`);
  };
  for (let day = 0; day < span.days; day++) {
    draw(svg, "text", { x: x(day, span.first), y: 12, "font-weight": "bold" }, DAYS[day]);
    for (let hour = Math.ceil(span.first / 240) * 240; hour < span.last - 90; hour += 240) {
      draw(svg, "text", { x: x(day, hour), y: 26 }, clock(run.clock + hour));
    }
  }
  for (const room of rooms) draw(svg, "text", { x: 0, y: y({ room }) + 25 }, room.slice(0, 12));
  for (const block of run.blocks) {
    draw(svg, "text", { x: x(block.day, block.opens), y: y(block) + 10, "font-size": 9 }, block.specialty.slice(0, 18));
    bar(block, 0, block.minutes, "hours", block.specialty);
  }
  const blocks = new Map(run.blocks.map((block) => [block.id, block]));
  for (const slot of slots) {
    bar(blocks.get(slot.block), slot.start, slot.end, slot.emergency ? "emergency" : "elective", slot.case);
  }
  const cursor = x(now.day, now.minute);
  draw(svg, "rect", { x: cursor, y: top, width: width - cursor, height, class: "expected" });
  draw(svg, "rect", { x: cursor - 1, y: top - 4, width: 2.5, height, class: "cursor" });
  return svg;
}

export function histogram(totals) {
  const [least, most] = [Math.min(...totals), Math.max(...totals)];
  const bins = Array(40).fill(0);
  for (const total of totals) bins[Math.min(Math.floor((40 * (total - least)) / (most - least || 1)), 39)]++;
  const svg = canvas(400, 150, "Distribution of the week's cost");
  bins.forEach((count, bin) => {
    const height = (130 * count) / Math.max(...bins);
    draw(svg, "rect", { x: 10 * bin, y: 134 - height, width: 9, height, class: "bin" });
  });
  ["start", "middle", "end"].forEach((anchor, n) => {
    draw(svg, "text", { x: 200 * n, y: 147, "text-anchor": anchor }, number(least + ((most - least) * n) / 2));
  });
  return svg;
}

// Each column is the mean of a hundredth of the weeks, in order of total cost.
export function parts(weeks) {
  const order = [...weeks.total.keys()].sort((a, b) => weeks.total[a] - weeks.total[b]);
  const size = order.length / 100;
  const mean = (name, column) =>
    order.slice(column * size, (column + 1) * size).reduce((sum, week) => sum + weeks[name][week], 0) / size;
  const [svg, most] = [canvas(400, 150, "The parts of the cost"), mean("total", 99) || 1];
  for (let column = 0; column < 100; column++) {
    let y = 146;
    for (const name of PARTS) {
      const height = Math.max((142 * mean(name, column)) / most, 0);
      draw(svg, "rect", { x: 50 + 3.5 * column, y: (y -= height), width: 3.6, height, class: name });
    }
  }
  for (const [y, value] of [[12, most], [146, 0]]) draw(svg, "text", { x: 46, y, "text-anchor": "end" }, number(value));
  return svg;
}
