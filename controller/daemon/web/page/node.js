// One node in depth.

import { heatMap, lineChart, roundTicks } from "./charts.js";
import { showRadio } from "./radio.js";
import { byId, duration, element, figure, isGrave, nameOf, percent, showFigures, stateOf } from "./text.js";

export function showNode(node, hint) {
  Object.assign(byId("hint"), { hidden: Boolean(node), textContent: hint });
  byId("detail").hidden = !node;
  if (!node) return;
  const { name, className } = stateOf(node);
  byId("name").textContent = node.id;
  Object.assign(byId("state"), { textContent: name, className });
  byId("reason").textContent = explanation(node);
  byId("problems").replaceChildren(...node.problems.map(problemEntry));
  showFacts(node);
  showRadio(node);
  showTrends(node.trend);
  showSurface(node);
  byId("history").replaceChildren(...(node.history.length ? node.history.toReversed().map(pushEntry) : ["None yet."]));
}

function explanation(node) {
  if (node.policy === "off" && !node.reason) return "It is left alone, since its policy is off.";
  return node.reason ? `Last change: ${node.reason}.` : "It keeps its own values, since no others are clearly better so far.";
}

function showFacts(node) {
  const polls = node.poll_interval == null ? "–" : `${figure(node.poll_interval)} s${node.poll_period ? ", periodic" : " apart"}`;
  const rule = (name, key) => `${name}, ${node.rules.learned.includes(key) ? "learned" : "as set"}`;
  showFigures(byId("facts"), [
    ["Holds", `W ${figure(node.applied_w)} s, θ ${node.applied_theta}`],
    ["Own values", `W ${figure(node.own_w)} s, θ ${node.own_theta}`],
    ["Delay", `${figure(node.delay)} s`],
    ["Radio time", `${figure(node.radio_time)} s`],
    ["Loss", node.loss == null ? "–" : `${figure(Number((100 * node.loss).toFixed(2)))}%`],
    node.poll_source === "connect" ? ["Connects in", `${figure(node.poll_interval)} s`] : ["Polls", polls],
    [rule("In a visit", "per_poll"), node.rules.per_poll ? `up to ${node.rules.per_poll}` : "all"],
    [rule("Retries", "retries"), figure(node.rules.retries)],
    [rule("Airtime", "airtime"), `${figure(node.rules.airtime)} s`],
    ["Link", `${percent(node.prr)}${node.beta == null ? "" : `, β ${node.beta.toFixed(2)}`}`],
    ["Reports missing", figure(node.reports_missing)],
    ["Last report", `${duration(node.silent_seconds)} ago`],
  ]);
}

function showTrends(trend) {
  const [first, last] = [trend.time[0], trend.time.at(-1)];
  const options = last - first > 86400 ? { month: "short", day: "numeric", hour: "numeric" } : { timeStyle: "medium", hourCycle: "h23" };
  const xTicks = [first, (first + last) / 2, last].map((time) => [time, new Date(1000 * time).toLocaleString([], options)]);
  const line = (key, className, stepped) => ({ points: trend.time.map((time, index) => [time, trend[key][index]]), className, stepped });
  lineChart(byId("cost"), { series: [line("cost_unbatched", "unbatched"), line("cost", "tuned")], xTicks });
  for (const key of ["w", "theta"]) lineChart(byId(key), { series: [line(key, "tuned", true)], xTicks });
}

function showSurface({ surface, w, theta }) {
  if (!surface) {
    heatMap(byId("surface"), null);
    return lineChart(byId("curves"), { series: [] });
  }
  const nearest = (values, wanted) => values.reduce((best, value, index) => (Math.abs(value - wanted) < Math.abs(values[best] - wanted) ? index : best), 0);
  const [row, column] = [nearest(surface.theta, theta), nearest(surface.w, w)];
  heatMap(byId("surface"), surface, row, column);
  // Far beyond the present W there is only a long climb.
  const widest = Math.max(3 * w, surface.w[Math.floor(0.6 * surface.w.length)]);
  const curve = (costs, className) => ({ points: surface.w.map((x, index) => [x, costs[index]]).filter(([x]) => x <= widest), className });
  const own = curve(surface.cost[row], "tuned");
  lineChart(byId("curves"), {
    series: [...surface.cost.map((costs) => curve(costs, "other")), own],
    xTicks: roundTicks(widest, 5).map((x) => [x, `${figure(x)} s`]),
    ceiling: 1.05 * Math.max(...own.points.map(([, cost]) => cost)),
    marker: [surface.w[column], surface.cost[row][column]],
  });
}

function problemEntry(problem) {
  return element("li", { className: isGrave(problem) ? "grave" : "" }, element("b", {}, nameOf(problem)), ` ${problem.text}`);
}

function pushEntry({ time, w, theta, reason }) {
  const when = element("time", {}, new Date(1000 * time).toLocaleString([], { dateStyle: "short", timeStyle: "medium", hourCycle: "h23" }));
  return element("li", {}, when, " ", element("b", {}, `W ${figure(w)} s, θ ${theta}`), ` ${reason ?? ""}`);
}
