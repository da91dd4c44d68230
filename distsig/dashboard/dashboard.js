// Keeps the panels in step with the controls. All markup comes from the server, already escaped.
"use strict";

const offer = JSON.parse(document.getElementById("offer").textContent);
const visitor = Math.random().toString(36).slice(2);
const control = (name) => document.getElementById(`choose-${name}`);
const panels = [...document.querySelectorAll("[data-panel]")];
const shown = {};
const views = {};
let turn = 0;

function fill(name, options, wanted) {
  const select = control(name);
  if (!select) return;
  select.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
  if (options.some(([value]) => String(value) === String(wanted))) select.value = wanted;
}

function fillForModel(wanted) {
  const model = offer.models.find((each) => each.name === control("model").value);
  const plain = (names) => names.map((name) => [name, name]);
  const holdable = model.assets.length > 1 && !model.assets.includes("portfolio") ? model.prices : [];
  const weights = new Map(Object.entries(wanted.weights));
  const assets = [...model.assets, ...(holdable.length ? ["portfolio"] : [])];
  fill("asset", plain(assets), wanted.asset);
  const horizon = model.horizons.includes(wanted.horizon) ? wanted.horizon : model.horizon;
  fill("horizon", plain(model.horizons), horizon);
  fill("window", [["", "default"], ...plain(model.windows)], wanted.window);
  const boxes = holdable.map((asset) => {
    const label = document.createElement("label");
    const box = Object.assign(document.createElement("input"), { type: "number", step: "any" });
    box.dataset.asset = asset;
    box.placeholder = "0";
    box.value = weights.get(asset) ? Number((100 * weights.get(asset)).toPrecision(12)) : "";
    label.append(asset, box);
    return label;
  });
  control("weights").replaceChildren(...boxes);
  control("weights").parentElement.hidden = !boxes.length;
}

function choices() {
  const chosen = {};
  for (const select of document.querySelectorAll("select")) {
    chosen[select.id.replace("choose-", "")] = select.value;
  }
  const boxes = [...document.querySelectorAll("input[data-asset]")];
  // Through the decimal form, so that 33.3% is the 0.333 of the command line.
  const share = (box) => (box.validity.badInput ? null : Number((box.value / 100).toPrecision(14)));
  const pairs = boxes.map((box) => [box.dataset.asset, share(box)]);
  chosen.weights = Object.fromEntries(pairs.filter(([, value]) => value !== 0));
  return chosen;
}

function status(text, share) {
  const bar = document.getElementById("progress");
  document.getElementById("status").textContent = text;
  document.body.dataset.busy = share !== undefined;
  if (share) bar.value = share;
  else bar.removeAttribute("value");
}

function put(panel, answer) {
  const name = panel.dataset.panel;
  for (const pending of views[name] ?? []) {
    pending.then((manager) => [...manager].forEach((view) => view.remove()));
  }
  views[name] = [];
  shown[name] = answer.key;
  if (answer.error) {
    const message = document.createElement("p");
    panel.replaceChildren(Object.assign(message, { className: "fault", textContent: answer.error }));
  } else {
    panel.innerHTML = answer.html;
    // A panel may be replaced before its figures are drawn, which leaves them no place.
    const place = (plot) => document.getElementById(plot.target_id);
    views[name] = answer.plots.map((plot) => Bokeh.embed.embed_item(plot, place(plot)));
  }
}

async function refresh() {
  const mine = ++turn;
  const chosen = choices();
  history.replaceState(null, "", `#${encodeURIComponent(JSON.stringify(chosen))}`);
  for (const label of document.querySelectorAll(".lever")) label.hidden = chosen.method !== "signature";
  if (control("depth") && !offer.deep) control("depth").parentElement.hidden = true;
  status("Computing", 0);
  try {
    for (let retry = true; mine === turn; retry = false) {
      const response = await fetch("panels", {
        method: "POST",
        headers: { "Content-Type": "application/json" },
        body: JSON.stringify({ visitor, choices: chosen, shown, retry }),
      });
      const answer = await response.json();
      if (mine !== turn) return;
      if (!response.ok) throw new Error(answer.error);
      for (const panel of panels) {
        const ready = answer.ready[panel.dataset.panel];
        if (ready) put(panel, ready);
        // Figures for earlier choices must not pass for those of the present ones.
        panel.setAttribute("aria-busy", answer.waiting.includes(panel.dataset.panel));
      }
      if (!answer.waiting.length) return status("Up to date");
      status(answer.progress.label ?? "Computing", answer.progress.share ?? 0);
      await new Promise((resolve) => setTimeout(resolve, 200));
    }
  } catch (error) {
    if (mine !== turn) return;
    for (const panel of panels) panel.setAttribute("aria-busy", true);
    status(error instanceof TypeError ? "The dashboard's server has stopped." : error.message);
  }
}

function bookmarked() {
  try {
    return JSON.parse(decodeURIComponent(location.hash.slice(1)));
  } catch {
    return {};
  }
}

const start = { ...offer.start, ...bookmarked() };
for (const [name, options] of Object.entries(offer.options)) fill(name, options, start[name]);
if (offer.models.length) {
  fill("model", offer.models.map((each) => [each.name, each.name]), start.model);
  fillForModel(start);
}
document.addEventListener("change", (event) => {
  if (event.target === control("model")) fillForModel(choices());
  refresh();
});
refresh();
