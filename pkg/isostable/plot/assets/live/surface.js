// The picture of the model's surface, and of states that move on it.
import { range } from "./drawing.js";
import { TURN } from "./model.js";

const [BANDS, SECTORS] = [12, 96]; // the mesh that is shaded
const SPOKES = 12;
const PADDING = 12; // pixels round the surface
const TRAIL = { turns: 0.9, pieces: 6 };
const ISOCHRON = { points: 300, leastRadius: 0.01 };
const PATH_POINTS = 48; // in each turn of a whole run

function mix(from, to, share) {
  const channel = (colour, k) => Number.parseInt(colour.slice(1 + 2 * k, 3 + 2 * k), 16);
  return `rgb(${range(3, (k) => Math.round((1 - share) * channel(from, k) + share * channel(to, k)))})`;
}

export class Surface {
  // Fits the surface, out to the radius `reach`, into a layer.
  constructor(model, layer, colours, reach) {
    Object.assign(this, { model, colours, reach });
    const outline = [reach, 1, 0.5].flatMap((radius) =>
      range(SECTORS, (k) => [model.atPolar(radius, (TURN * k) / SECTORS).x, model.y]),
    );
    const [xs, ys] = [0, 1].map((axis) => [0, ...outline.map((point) => point[axis])]);
    const [left, right, low, high] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    this.scale = Math.min(
      (layer.width - 2 * PADDING) / (right - left),
      (layer.height - 2 * PADDING) / (high - low),
    );
    this.origin = [
      (layer.width - this.scale * (left + right)) / 2,
      (layer.height + this.scale * (low + high)) / 2,
    ];
  }

  place({ x, y }) {
    return [this.origin[0] + this.scale * x, this.origin[1] - this.scale * y];
  }

  sample(run, index) {
    return this.place({ x: run.x[index], y: run.y[index] });
  }

  isostable(radius) {
    return range(SECTORS + 1, (k) => this.place(this.model.atPolar(radius, (TURN * k) / SECTORS)));
  }

  isochron(theta) {
    const { model } = this;
    const [outer, inner] = [model.etas[0], -Math.log(ISOCHRON.leastRadius) / model.nu];
    const depth = (k) => outer + (inner - outer) * (k / ISOCHRON.points) ** 1.5; // finest where it is longest
    return range(ISOCHRON.points + 1, (k) => this.place(model.atPhase(theta, depth(k))));
  }

  // Colours each face by the sign of g: where a positive input shrinks the oscillation, and where a negative.
  shade(layer, strength) {
    const { model, colours } = this;
    const isostables = range(BANDS + 1, (band) => this.isostable(1 - band / BANDS));
    for (let band = 0; band < BANDS; band++) {
      const [outer, inner] = [isostables[band], isostables[band + 1]];
      for (let k = 0; k < SECTORS; k++) {
        const { leverage } = model.atPolar(1 - (band + 0.5) / BANDS, (TURN * (k + 0.5)) / SECTORS);
        const hue = leverage > 0 ? colours.green : colours.gold;
        const colour = mix(colours.paper, hue, strength * Math.tanh(2.5 * Math.abs(leverage)));
        layer.line([outer[k], outer[k + 1], inner[k + 1], inner[k]], colour, { width: 1, fill: true });
      }
    }
    const faint = { width: 1, alpha: 0.13 };
    for (let band = 2; band < BANDS; band += 2) layer.line(isostables[band], colours.ink, faint);
    for (let k = 0; k < SECTORS; k += SECTORS / SPOKES) {
      const spoke = isostables.map((isostable) => isostable[k]);
      layer.line(spoke, colours.ink, faint);
    }
    this.ends(layer);
  }

  // The cycle, the equilibrium and, if it is in view, the model's edge.
  ends(layer) {
    if (this.reach > 1)
      layer.line(this.isostable(this.reach), this.colours.muted, { width: 1, dash: [4, 4] });
    layer.line(this.isostable(1), this.colours.ink, { width: 2 });
    layer.dot(this.place({ x: 0, y: 0 }), this.colours.ink, "transparent", 3);
  }

  path(layer, run, colour) {
    const stride = Math.floor(this.model.period / run.step / PATH_POINTS);
    const points = range(Math.floor(run.last / stride) + 1, (k) => this.sample(run, k * stride));
    layer.line(points, colour, { width: 0.5, alpha: 0.9 });
  }

  // The state at `time`, with a tail that fades.
  comet(layer, run, time, colour) {
    const length = (TRAIL.turns * this.model.period) / TRAIL.pieces;
    for (let piece = 0; piece < TRAIL.pieces; piece++) {
      const [from, to] = [run.index(time - (piece + 1) * length), run.index(time - piece * length)];
      const points = range(to - from + 1, (k) => this.sample(run, from + k));
      const fresh = 1 - piece / TRAIL.pieces;
      layer.line(points, colour, { width: 1 + 2.5 * fresh, alpha: fresh });
    }
    layer.dot(this.sample(run, run.index(time)), colour, this.colours.paper, 7);
  }

  // The point (p, q) of the model that is drawn nearest to a pixel, by ever finer searches round the best so far.
  nearest([x, y]) {
    const { model } = this;
    let best = { miss: Infinity, point: [0, 0] };
    for (let reach = model.edge; reach > 1e-6; reach /= 2) {
      const [p0, q0] = best.point;
      for (let i = -4; i <= 4; i++) {
        for (let j = -4; j <= 4; j++) {
          const [p, q] = [p0 + (reach * i) / 4, q0 + (reach * j) / 4];
          const excess = Math.max(1, Math.hypot(p, q) / model.edge);
          const [across, down] = this.place(model.at(p / excess, q / excess));
          const miss = Math.hypot(across - x, down - y);
          if (miss < best.miss) best = { miss, point: model.point };
        }
      }
    }
    return best;
  }
}
