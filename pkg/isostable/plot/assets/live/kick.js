// Kick the state, and let its isochron and its isostable say what follows.
import { onKeys } from "./controls.js";
import { Chart, figures, range } from "./drawing.js";
import { clamp, TURN } from "./model.js";
import { Run } from "./run.js";
import { EDGE_HELP, signalRange, signalTitle } from "./stage.js";
import { Surface } from "./surface.js";

const BACK = 0.05; // the |ψ| at which the state counts as back on the cycle
const KEY_KICK = 0.3; // in the picture's units, where the cycle has a radius near 1
const KICK_TURNS = { least: 4, after: 2, most: 200 }; // a run goes on for a little after the state is back
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ISOCHRONS = 8;
const ISOSTABLES = [1, 4, 16]; // the values of ψ that are drawn

export function kick(stage) {
  const { model, data, picture: panel } = stage;
  let kicked = { from: [1, 0], to: [0.3, 0], tooFar: false };
  let surface, signals, depths;

  function kickTo(pixel) {
    const run = stage.runs.state;
    const now = run.index(stage.time);
    const { point, miss } = surface.nearest(pixel);
    kicked = { from: [run.p[now], run.q[now]], to: point, tooFar: miss > 1 };
    stage.time = 0;
    stage.replan();
  }
  panel.tabIndex = 0;
  panel.setAttribute("role", "application");
  panel.addEventListener("click", (event) => {
    const { left, top } = panel.getBoundingClientRect();
    if (surface) kickTo([event.clientX - left, event.clientY - top]);
  });
  onKeys(panel, Object.keys(ARROWS), (key, isDown) => {
    if (!isDown || !surface) return;
    const here = surface.sample(stage.runs.state, stage.runs.state.index(stage.time));
    kickTo(here.map((pixel, axis) => pixel + KEY_KICK * surface.scale * ARROWS[key][axis]));
  });
  stage.key("ink", "dot", "kicked state");
  stage.key("green", "line", "its isochron");
  stage.key("purple", "line", "its isostable");
  stage.key("green", "ring", "prediction");
  stage.key("muted", "dot", "not kicked");
  const [showShift, showWait] = ["Lasting phase shift", `Back on the cycle (|ψ| < ${BACK}) after`].map(
    (label) => stage.readout(label),
  );

  const psiAt = (point) => Math.abs(Math.expm1(model.at(...point).eta));
  const waitFrom = (point) => Math.max(0, Math.log(BACK / psiAt(point)) / model.kappa);

  return {
    speed: 0.35,
    help:
      "Click or tap the picture to kick the state there; once it has the focus, the arrow keys kick too. " +
      `It is drawn in ${data.states.join(", ")}. ${EDGE_HELP}`,
    plan() {
      const turns = Math.ceil(waitFrom(kicked.to) / model.period) + KICK_TURNS.after;
      const horizon = model.period * clamp(turns, KICK_TURNS.least, KICK_TURNS.most);
      const onCycle = model.atPhase(model.at(...kicked.to).theta, 0).point;
      return {
        state: new Run(model, kicked.to, { horizon }),
        prediction: new Run(model, onCycle, { horizon }),
        unkicked: new Run(model, kicked.from, { horizon }),
      };
    },
    back(picture) {
      const { colours } = stage;
      const faint = { width: 1, alpha: 0.35 };
      surface = new Surface(model, picture, colours, model.edge);
      for (const theta of range(ISOCHRONS, (k) => (TURN * k) / ISOCHRONS)) {
        picture.line(surface.isochron(theta), colours.green, faint);
      }
      for (const psi of ISOSTABLES)
        picture.line(surface.isostable((1 + psi) ** -model.nu), colours.purple, faint);
      surface.ends(picture);
    },
    still(_, charts) {
      const { colours } = stage;
      const { state, prediction, unkicked } = stage.runs;
      const turns = (model.at(...state.start).theta - model.at(...unkicked.start).theta) / TURN;
      const degrees = Math.round(360 * (turns - Math.round(turns)));
      showShift(degrees ? `${Math.abs(degrees)}° ${degrees > 0 ? "ahead" : "behind"}` : "none");
      showWait(`${figures(waitFrom(state.start))} ${data.timeUnit}`);
      stage.warn(
        kicked.tooFar ? "That point is beyond the model's edge, so the kick stopped at the edge." : "",
      );

      const x = [0, state.horizon];
      const y = signalRange(model, model.edge);
      signals = new Chart(charts, colours, { rows: [0, 0.48], x, y, title: signalTitle(data) });
      const wave = (run) => signals.trace(run, (i) => run.signal[i]);
      charts.line(wave(unkicked), colours.muted, { width: 1, dash: [3, 3] });
      charts.line(wave(prediction), colours.green, { width: 5, alpha: 0.4 });
      depths = new Chart(charts, colours, {
        rows: [0.48, 1],
        x,
        y: [0, 1.05],
        title: "|ψ|, as a share of its value after the kick",
        xLabel: stage.timeLabel,
      });
      const fading = depths.trace(state, (i) => Math.exp(model.kappa * state.time(i)));
      charts.line(fading, colours.purple, { width: 5, alpha: 0.4 });
    },
    moving(picture, charts, time) {
      const { colours } = stage;
      const { state, prediction, unkicked } = stage.runs;
      const now = state.index(time);
      const { theta, radius } = model.at(state.p[now], state.q[now]);
      picture.line(surface.isostable(radius), colours.purple, { width: 2 });
      picture.line(surface.isochron(theta), colours.green, { width: 2.5 });
      picture.dot(surface.sample(unkicked, now), colours.muted, colours.paper);
      picture.dot(surface.sample(prediction, now), colours.paper, colours.green, 10);
      surface.comet(picture, state, time, colours.ink);
      charts.line(
        signals.trace(state, (i) => state.signal[i], { until: time }),
        colours.ink,
      );
      charts.dot(signals.place(time, state.signal[now]), colours.ink, colours.paper, 5);
      const share = psiAt([state.p[now], state.q[now]]) / (psiAt(state.start) || 1);
      charts.dot(depths.place(time, share), colours.ink, colours.paper, 5);
    },
  };
}
