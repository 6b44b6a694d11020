// One or two panels, each with its own setting, and a time slider that they share.

import { DAYS, PARTS, clock, gantt, histogram, number, parts, table } from "./charts.js";

const FATES = ["scheduled", "postponed", "moved", "cancelled"];
const FIGURES = [
  ["total", "Total cost", 0],
  ...PARTS.map((name) => [name, `· ${name}`, 0]),
  ["operated", "Electives operated", 1],
  ["cancelled", "Cancelled", 1],
  ["overtime_minutes", "Overtime, minutes", 0],
];
const [slider, comparison, compare] = ["slider", "comparison", "compare"].map((id) => document.getElementById(id));
const sources = await (await fetch("api/sources")).json();
const panels = [];

async function ask(path, question) {
  const response = await fetch(`api/${path}`, { method: "POST", body: JSON.stringify(question) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

const planned = () => panels.filter((panel) => panel.run);

function span() {
  const blocks = planned().flatMap((panel) => panel.run.blocks);
  return {
    days: Math.max(...blocks.map((block) => block.day)) + 1,
    first: Math.min(...blocks.map((block) => block.opens)),
    last: Math.max(...blocks.map((block) => block.opens + block.minutes)) + 240,
  };
}

class Panel {
  constructor(name, like) {
    this.element = document.getElementById("panel").content.firstElementChild.cloneNode(true);
    this.element.id = name;
    this.find("h2").textContent = name;
    this.form = this.find("form");
    const fields = this.form.elements;
    fields.source.append(...Object.entries(sources).map(([key, source]) => new Option(source.label, key)));
    fields.extra_day.append(...DAYS.map((day, index) => new Option(day, index)));
    fields.source.value = like?.form.elements.source.value ?? "paper";
    this.followSource();
    for (const [key, value] of like ? new FormData(like.form) : []) fields[key].value = value;
    fields.source.onchange = () => this.followSource();
    fields.price.oninput = fields.extra_specialty.onchange = () => {
      if (fields.method.value === "published") fields.method.value = "search";
    };
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.optimise();
    };
    document.querySelector("main").append(this.element);
  }

  find(selector) {
    return this.element.querySelector(selector);
  }

  say(text, isError = false) {
    Object.assign(this.find("[role=status]"), { textContent: text, className: isError ? "error" : "" });
  }

  followSource() {
    const { source, method, extra_specialty: extra } = this.form.elements;
    const isOurs = source.value === "hospital";
    for (const field of this.form.querySelectorAll(".paper")) field.disabled = isOurs;
    method.lastElementChild.disabled = !isOurs;
    method.value = isOurs ? "published" : "search";
    extra.replaceChildren(new Option("None", ""), ...sources[source.value].specialties.map((name) => new Option(name, name)));
  }

  async optimise() {
    const { alpha, delta, ...setting } = Object.fromEntries(new FormData(this.form));
    const question = { setting, alpha, delta };
    this.find("button").disabled = true;
    this.say("Planning… The very first plan also compiles the solver, which can take a minute.");
    try {
      this.run = await ask("optimise", question);
      this.question = question;
      this.say(this.run.note);
      const figures = FIGURES.map(([name, label, digits]) => [label, number(this.run.means[name], digits)]);
      this.find(".means").replaceChildren(table(["Figure", "Mean"], figures));
      this.find(".histogram").replaceChildren(histogram(this.run.weeks.total));
      this.find(".parts").replaceChildren(parts(this.run.weeks));
      this.find(".results").hidden = false;
      refresh();
    } catch (error) {
      this.say(error.message, true);
    }
    this.find("button").disabled = false;
  }

  // While one moment is being fetched, only the latest of those asked for is kept.
  async show(now) {
    this.wanted = now;
    if (this.fetching) return;
    this.fetching = true;
    try {
      const { slots, counts } = await ask("moment", { ...this.question, ...now });
      const chart = this.find(".gantt");
      chart.replaceChildren(gantt(this.run, slots, span(), now, Math.max(chart.clientWidth, 600)));
      chart.dataset.shows = `${now.day} ${now.minute}`;
      const rows = Object.entries(counts).map(([name, own]) => [name, ...FATES.map((fate) => own[fate] ?? 0)]);
      this.find(".counts").replaceChildren(table(["Specialty", ...FATES], rows));
    } catch (error) {
      this.say(error.message, true);
    }
    this.fetching = false;
    if (this.wanted !== now) this.show(this.wanted);
  }
}

function slide() {
  const { days, first, last } = span();
  slider.max = days * (last - first);
  const day = Math.min(Math.floor(slider.value / (last - first)), days - 1);
  const now = { day, minute: first + (slider.value - day * (last - first)) };
  document.getElementById("now").textContent = `${DAYS[day]} ${clock(planned()[0].run.clock + now.minute)}`;
  for (const panel of planned()) panel.show(now);
}

function refresh() {
  const [a, b] = planned().map((panel) => panel.run);
  comparison.hidden = !b;
  slider.disabled = !a;
  if (a) slide();
  if (!b) return;
  const rows = FIGURES.map(([name, label, digits]) => {
    const difference = b.means[name] - a.means[name];
    const signed = (difference > 0 ? "+" : "") + number(difference, digits);
    return [label, number(a.means[name], digits), number(b.means[name], digits), signed];
  });
  const differences = a.weeks.total.map((total, week) => b.weeks.total[week] - total);
  const mean = b.means.total - a.means.total;
  const spread = Math.sqrt(differences.reduce((sum, value) => sum + (value - mean) ** 2, 0));
  rows[0][3] += ` ± ${number((1.96 * spread) / differences.length)}`;
  comparison.replaceChildren(table(["Mean of a week", "A", "B", "B − A"], rows));
}

slider.oninput = slide;
compare.onclick = () => {
  if (panels.length === 1) panels.push(new Panel("B", panels[0]));
  else panels.pop().element.remove();
  compare.textContent = panels.length === 1 ? "Compare with another setting" : "Stop comparing";
  refresh();
};
panels.push(new Panel("A"));
