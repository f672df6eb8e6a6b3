// The two-state model, θ' = ω + z·u and η' = a(η) + g·u, read from the table of browser/table.py.
//
// θ and η are polar coordinates, and so are singular at the equilibrium. A state is therefore held as the
// point (p, q) with radius e^(−νη) and angle θ + s(η), in which the same equations are regular everywhere.

export const TURN = 2 * Math.PI;
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const [SHIFT, SLOPE, AMPLITUDE, PEAK_Z, PEAK_G, NUMBERS] = [0, 1, 2, 3, 4, 5]; // places in a row
const [Z, G, SIGNAL, X, Y] = [0, 1, 2, 3, 4]; // the series that follow them
const LEAST_RADIUS = 1e-40; // keeps η finite at the equilibrium itself

// Fills `weights` so that they interpolate a cubic at x, through the four `nodes` from `first` on.
export function cubicWeights(weights, nodes, first, x) {
  const a = nodes[first];
  const b = nodes[first + 1];
  const c = nodes[first + 2];
  const d = nodes[first + 3];
  weights[0] = ((x - b) * (x - c) * (x - d)) / ((a - b) * (a - c) * (a - d));
  weights[1] = ((x - a) * (x - c) * (x - d)) / ((b - a) * (b - c) * (b - d));
  weights[2] = ((x - a) * (x - b) * (x - d)) / ((c - a) * (c - b) * (c - d));
  weights[3] = ((x - a) * (x - b) * (x - c)) / ((d - a) * (d - b) * (d - c));
}

// `at` moves a cursor over the surface, and the other members describe the point under it.
export class Model {
  constructor({ omega, kappa, beta, nu, etas, harmonics, rows }) {
    Object.assign(this, { omega, kappa, beta, nu, period: TURN / omega });
    this.etas = Float64Array.from(etas);
    this.rows = new Float32Array(Uint8Array.from(atob(rows), (c) => c.charCodeAt(0)).buffer);
    this.width = this.rows.length / etas.length;
    this.edge = Math.exp(-nu * etas[0]); // the radius beyond which the model does not hold
    this.weights = new Float64Array(4);
    this.waves = new Float64Array(2 * Math.max(...harmonics));
    this.harmonics = Math.max(harmonics[Z], harmonics[G]);
    this.starts = [NUMBERS]; // where each series starts in a row
    for (const count of harmonics) this.starts.push(this.starts.at(-1) + 2 * count);
  }

  at(p, q) {
    if (p === this.p && q === this.q) return this;
    const { etas, waves } = this;
    const size = Math.sqrt(p * p + q * q);
    this.p = p;
    this.q = q;
    this.cos = size ? p / size : 1;
    this.sin = size ? q / size : 0;
    this.radius = clamp(size, LEAST_RADIUS, this.edge);
    this.eta = Math.max(etas[0], -Math.log(this.radius) / this.nu);

    // Past the last isostable the motion is linear, and the rows no longer change.
    this.tabulated = Math.min(this.eta, etas[etas.length - 1]);
    let isostable = this.isostable ?? 0;
    while (isostable > 0 && etas[isostable + 1] > this.tabulated) isostable--;
    while (isostable < etas.length - 4 && etas[isostable + 2] < this.tabulated) isostable++;
    this.isostable = isostable;
    cubicWeights(this.weights, etas, isostable, this.tabulated);

    waves[0] = 1;
    for (let k = 2; k < waves.length; k += 2) {
      waves[k] = waves[k - 2] * this.cos - waves[k - 1] * this.sin;
      waves[k + 1] = waves[k - 2] * this.sin + waves[k - 1] * this.cos;
    }
    this.z = this.#series(Z) / this.radius;
    this.g = this.#series(G) / this.radius;
    return this;
  }

  atPolar(radius, angle) {
    return this.at(radius * Math.cos(angle), radius * Math.sin(angle));
  }

  atPhase(theta, eta) {
    const radius = Math.exp(-this.nu * eta);
    return this.atPolar(radius, theta + this.at(radius, 0).shift);
  }

  #number(place) {
    let sum = 0;
    for (let i = 0; i < 4; i++) sum += this.weights[i] * this.rows[(this.isostable + i) * this.width + place];
    return sum;
  }

  #series(column) {
    const { rows, waves, weights, width, starts } = this;
    const first = this.isostable * width + starts[column];
    const count = starts[column + 1] - starts[column];
    let sum = 0;
    for (let k = 0; k < count; k++) {
      const i = first + k;
      const near = weights[0] * rows[i] + weights[1] * rows[i + width];
      sum += waves[k] * (near + weights[2] * rows[i + 2 * width] + weights[3] * rows[i + 3 * width]);
    }
    return sum;
  }

  get point() {
    return [this.p, this.q];
  }
  get shift() {
    return this.#number(SHIFT) + this.#number(SLOPE) * (this.eta - this.tabulated);
  }
  get theta() {
    return Math.atan2(this.sin, this.cos) - this.shift;
  }
  get drift() {
    return -this.kappa * Math.expm1(-this.eta);
  }
  get amplitude() {
    return this.#number(AMPLITUDE) * this.radius;
  }
  get signal() {
    return this.#series(SIGNAL) * this.radius;
  }
  get x() {
    return this.#series(X) * this.radius;
  }
  get y() {
    return this.#series(Y) * this.radius;
  }

  // g as a share of its peak on this isostable.
  get leverage() {
    return this.g / (Math.max(this.#number(PEAK_G) / this.radius, Math.abs(this.g)) || 1);
  }

  // The manifold law, as in control.ManifoldLaw.
  law({ limit, cTheta, delta }) {
    const peakZ = Math.max(this.#number(PEAK_Z) / this.radius, Math.abs(this.z));
    const d = this.leverage;
    return (Math.min(limit, (cTheta * this.omega) / peakZ) * d) / Math.sqrt(d * d + delta * delta);
  }

  // Writes (p', q') into `rate`, for the input u and a frequency that is too high by the share `detuning`.
  field(rate, u, detuning) {
    const etaRate = this.drift + this.g * u;
    const thetaRate = this.omega * (1 + detuning) + this.z * u;
    const outward = -this.nu * etaRate * this.radius;
    const around = (thetaRate + this.#number(SLOPE) * etaRate) * this.radius;
    rate[0] = outward * this.cos - around * this.sin;
    rate[1] = outward * this.sin + around * this.cos;
  }
}
