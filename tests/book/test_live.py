"""The live figures in Chromium: their numbers against the package's, and all that a reader is asked to do."""

import io
import itertools
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import isostable as iso
from book.browsing import PHONE, serve
from book.playing import PLL, TURNS, Player, along, miss
from isostable import control, plot

TOLERANCE = 1e-3
MARKUP = '</script><!--<img src=x onerror="f()">{x}'


def spiral(x, u):
    zeta = x[0] + 1j * x[1]
    rate = (0.25 + 3j - (0.25 + 0.5j) * (x @ x)) * zeta + u[0] + 2j * u[1]
    return [rate.real, rate.imag]


@pytest.fixture(scope="module")
def grid():
    return iso.reduce(iso.load_case("two-area").system)


@pytest.fixture(scope="module")
def planar():
    return iso.reduce(iso.System(spiral, [0.0, 0.0], n_inputs=2))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    with serve(folder) as base:
        yield folder, base, itertools.count()


@pytest.fixture
def play(browser, site):
    folder, base, numbers = site
    players = []

    def play(model, scene, options=None, **settings):
        name = f"{next(numbers)}.html"
        plot.live(model, scene, path=folder / name, **settings)
        players.append(Player(browser, base, name, **options or {}))
        return players[-1]

    yield play
    for player in players:
        player.page.close()
    assert [problem for player in players for problem in player.problems] == []


def two_states(model, input, span, start, detuning=0.0):
    """The two-state model by SciPy, from the model's own z, g and a. `input(t, y)` gives u."""
    responses = model.surface.part("zg")

    def rate(t, y):
        u = input(t, y)
        z, g = responses(*y)
        return model.cycle.omega * (1 + detuning) + z * u, model.drift(y[1]) + g * u

    step = model.cycle.period / 8
    with np.errstate(all="ignore"):  # near the centre, a trial step that is then rejected may overflow
        return solve_ivp(
            rate, span, start, "DOP853", rtol=1e-12, atol=1e-7, max_step=step, dense_output=True
        ).sol


@pytest.mark.filterwarnings("ignore:This law is not expected to quench")  # the last setting is too weak
def test_law_follows_the_packages_plan_at_any_setting(play, grid):
    figure = play(grid, "law", limit=0.15, horizon=10, states=PLL)
    for limit, c_theta, delta in (0.15, 0.4, 0.15), (0.6, 0.95, 0.02), (0.02, 0.05, 2):
        for label, value in ("Limit U", limit), ("Phase bound", c_theta), ("Smoothing", delta):
            figure.set(label, value)
        plan = control.ManifoldLaw(grid, limit, c_theta=c_theta, delta=delta).plan(10)
        samples = figure.samples()
        path = along(plan, samples[0])
        assert miss(grid, samples, *path) < TOLERANCE
        traced = (grid.state(*path) - grid.equilibrium.state)[:, grid.state_names.index("theta_4")]
        assert samples[3] == pytest.approx(traced, abs=TOLERANCE * abs(traced).max())
        assert figure.number("Effort") == pytest.approx(np.trapezoid(plan.input[:, 0] ** 2, plan.time), 5e-3)
        settled = plan.time[grid.amplitude(plan.eta) < 0.05]
        if len(settled):
            assert figure.number("Settling") == pytest.approx(settled[0], abs=0.01)
        else:
            assert figure.readout("Settling").startswith("over 10 s")


def test_law_does_what_its_text_says_by_keyboard(play, grid):
    figure = play(grid, "law", limit=0.15, horizon=10)

    def press(label, key):
        figure.slider(label).press(key)
        figure.settle()
        return figure.readout("Settling")

    usual = figure.number("Settling")
    press("Limit U", "End")
    stronger = figure.number("Settling")
    press("Phase bound", "End")
    freer = figure.number("Settling")
    press("Smoothing", "PageUp")
    assert 0.8 * usual < stronger < usual and freer < 0.6 * stronger and figure.number("Settling") > freer
    assert press("Limit U", "Home").startswith("over")


def test_replay_slips_and_feedback_can_be_lost(play, grid):
    figure = play(grid, "replay", limit=0.15, horizon=10)

    def settles():
        return [not figure.readout(name).startswith("over") for name in ("Replay", "Feedback")]

    assert settles() == [False, True]
    figure.set("Frequency error", 0)
    assert settles() == [True, True]
    figure.set("Delay", 60)
    assert settles() == [False, False]
    assert "outer edge" in figure.root.inner_text()

    detuning, delay, end = -0.003, 0.0123, TURNS * grid.cycle.period
    figure.set("Frequency error", 100 * detuning)
    figure.set("Delay", 1000 * delay)
    assert "outer edge" not in figure.root.inner_text()
    law = control.ManifoldLaw(grid, 0.15)
    plan, omega = law.plan(end), grid.cycle.omega

    def recorded(t, _):
        return plan(t - delay)[0] if t > delay else law(omega * (t - delay), 0.0)[0]

    samples = figure.samples("replayed")
    replayed = two_states(grid, recorded, (0, end), [0, 0], detuning)
    assert miss(grid, samples, *replayed(samples[0])) < TOLERANCE

    # The method of steps: over each delay, the input follows from the one before.
    samples, past, path = figure.samples("fedBack"), lambda t: (omega * (1 + detuning) * t, 0 * t), []
    for start in np.arange(0, end, delay):
        time = start + np.linspace(0, delay, 33)
        u = CubicSpline(time, law(*past(time - delay))[:, 0])
        past = two_states(grid, lambda t, _, u=u: u(t), time[[0, -1]], past(start), detuning)
        path += [past(t) for t in samples[0] if start <= t < start + delay]
    assert miss(grid, samples, *np.transpose(path)) < TOLERANCE


def test_tug_of_war_is_lost_below_the_least_limit(play, planar):
    figure = play(planar, "tug", input="u1", horizon=200)
    least = np.pi * 0.25 / np.sqrt(27) / 2  # the closed form for this oscillator
    assert figure.number("Predicted") == pytest.approx(least, abs=1e-3)
    for share, verdict in (1.03, "The input wins"), (0.97, "The oscillation wins"), (0.7, "stalls near"):
        limit = round(share * least, 4)
        figure.set("Limit U", limit)
        assert verdict in figure.root.inner_text()
        samples = figure.samples()
        plan = control.ManifoldLaw(planar, [0, limit], c_theta=0.95, delta=0.05).plan(
            TURNS * planar.cycle.period
        )
        assert miss(planar, samples, *along(plan, samples[0])) < TOLERANCE
    stall = float(figure.readout("Outcome").split()[-1].rstrip("%")) / 100
    assert stall == pytest.approx(planar.amplitude(plan.eta[-500:]).mean(), abs=0.02)


def test_kick_lands_where_it_is_aimed_and_ends_as_predicted(play, planar):
    figure = play(planar, "kick", {"has_touch": True})
    picture = figure.page.get_by_role("application")
    box = picture.bounding_box()
    unit = (min(box["width"], box["height"]) / 2 - 12) / np.exp(-planar.eta_min / 2)  # pixels

    def tap(x, y):
        picture.tap(position={"x": box["width"] / 2 + unit * x, "y": box["height"] / 2 - unit * y})
        figure.settle()
        return planar.state(*figure.samples()[1:3, 0])

    for aim in (0.1, -0.15), (-0.6, 0.9):
        landed = tap(*aim)
        assert landed == pytest.approx(aim, abs=0.015)
        samples = figure.samples()
        time, (theta, eta) = samples[0], samples[1:3, 0]
        coasting = theta + planar.cycle.omega * time, np.log1p(np.expm1(eta) * np.exp(-0.5 * time))
        assert miss(planar, samples, *coasting) < TOLERANCE
        assert samples[3, -1] == pytest.approx(figure.samples("prediction")[3, -1], abs=TOLERANCE)
        psi = 1 / (landed @ landed) - 1
        assert figure.number("Back") == pytest.approx(2 * np.log(abs(psi) / 0.05), abs=0.06)
        lead = np.degrees(np.angle(np.exp(1j * (theta - figure.samples("unkicked")[1, 0]))))
        assert figure.readout("Lasting") == f"{abs(lead):.0f}° {'ahead' if lead > 0 else 'behind'}"

    picture.press("ArrowDown")
    figure.settle()
    assert planar.state(*figure.samples()[1:3, 0]) - landed == pytest.approx([0, -0.3], abs=0.01)
    tap(1.2, 1.2)
    assert "beyond the model's edge" in figure.root.inner_text()


# Runs the figure's own frames, and holds the arrow key that the colour under the dot calls for.
BY_HAND = """(root, turns) => {
  const { stage } = root;
  const key = (type, key) => root.dispatchEvent(new KeyboardEvent(type, { key }));
  const run = stage.runs.state;
  run.forgetBefore = () => {};
  const pushes = [];
  for (let k = 0; k < 12 * turns; k++) {
    const sign = Math.sign(stage.model.at(run.p.at(-1), run.q.at(-1)).g) * (k % 3 > 0);
    const arrow = sign > 0 ? "ArrowRight" : "ArrowLeft";
    pushes.push([run.time(run.last), sign]);
    if (sign) key("keydown", arrow);
    stage.time += stage.model.period / 12;
    stage.scene.tick(stage.time);
    key("keyup", arrow);
  }
  stage.play(false);
  return [...pushes, [run.time(run.last), 0]];
}"""


def test_pushes_by_hand_and_the_law_follow_the_package(play, grid):
    figure = play(grid, "push", limit=0.3, states=PLL)
    times, signs = np.array(figure.root.evaluate(BY_HAND, TURNS)).T
    assert figure.number("Amplitude") < 10
    figure.stage(f"Object.getPrototypeOf(stage.runs.state).forgetBefore.call(stage.runs.state, {times[0]})")
    samples = figure.samples()
    state, path = [grid.cycle.omega * times[0], 0.0], []
    for start, end, sign in zip(times, times[1:], signs, strict=False):
        piece = two_states(grid, lambda *_, u=0.3 * sign: u, (start, end), state)
        state = piece(end)
        path += [piece(t) for t in samples[0] if start <= t < end]
    path = np.transpose(path)
    assert miss(grid, samples[:, : path.shape[1]], *path) < TOLERANCE

    figure.page.get_by_role("button", name="Restart").click()
    figure.page.get_by_label("Law on").evaluate(
        "(box) => { box.click(); box.closest('.iso-live').stage.play(false); }"
    )
    figure.stage("stage.runs.state.forgetBefore(stage.time)")
    samples = figure.samples()
    plan = control.ManifoldLaw(grid, 0.3, c_theta=0.8).plan(
        TURNS * grid.cycle.period, phase=grid.cycle.omega * samples[0, 0]
    )
    assert miss(grid, samples, *along(plan, samples[0] - samples[0, 0])) < TOLERANCE
    assert grid.amplitude(samples[2, -1]) < 0.05


def test_push_acts_while_a_key_the_mouse_or_a_finger_is_down(play, grid):
    figure = play(grid, "push", {"has_touch": True}, limit=0.3)
    page, touch = figure.page, figure.page.context.new_cdp_session(figure.page)

    def acts(u):
        page.wait_for_function(f"document.querySelector('.iso-live').stage.runs.state.u.at(-1) === {u}")

    button = page.get_by_role("button", name="Push +")
    box = button.bounding_box()
    middle = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    touch.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [middle]})
    acts(0.3)
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    acts(0)
    page.mouse.move(**middle)
    page.mouse.down()
    acts(0.3)
    page.mouse.move(0, 0)
    page.mouse.up()
    acts(0)
    for key, u in (" ", 0.3), ("ArrowLeft", -0.3):
        page.keyboard.down(key)
        acts(u)
        page.keyboard.up(key)
        acts(0)
    page.keyboard.down("ArrowRight")
    acts(0.3)
    button.blur()  # the key's release would now go elsewhere
    acts(0)
    page.get_by_label("Law on").press(" ")
    assert page.get_by_label("Law on").is_checked()


def test_a_figure_follows_the_theme_before_it_is_painted(play, planar):
    figure = play(planar, "law")
    figure.page.evaluate("document.body.style.paddingTop = '3000px'")
    figure.frames(3)
    figure.page.emulate_media(color_scheme="dark")
    figure.frames(3)
    assert figure.stage("stage.dirty") == "back" and "iso-live-dark" in figure.root.get_attribute("class")


def test_motion_stops_off_screen_on_pause_and_for_those_who_ask(play, planar):
    figure = play(planar, "law", {"reduced_motion": "no-preference", "has_touch": True})
    page = figure.page

    def moves():
        figure.frames(4)
        before = figure.stage("stage.time")
        figure.frames(3)
        return figure.stage("stage.time") != before

    assert moves()
    page.evaluate("document.body.style.paddingTop = '3000px'")
    assert not moves() and figure.stage("stage.request") is None
    page.evaluate("document.body.style.paddingTop = ''")
    assert moves()
    page.emulate_media(reduced_motion="reduce")
    assert not moves()
    page.get_by_role("button", name="Play").tap()
    assert moves()
    page.get_by_role("button", name="Pause").press("Enter")
    assert not moves()
    effort = figure.number("Effort")
    figure.slider("Limit U").tap(position={"x": 20, "y": 15})
    figure.settle()
    assert figure.number("Effort") != effort
    page.reload()
    figure.settle()
    assert not moves()


@pytest.mark.parametrize("scene", ["push", "kick", "law", "replay", "tug"])
def test_scene_fits_a_phone_follows_the_theme_and_keeps_names_as_text(play, planar, scene):
    named = replace(
        planar, name=MARKUP, input_names=(MARKUP, "v"), input_units=(MARKUP, ""), time_unit=MARKUP
    )
    figure = play(named, scene, states={"x0": MARKUP, "x1": "y"}, alt=MARKUP, caption=MARKUP)
    page = figure.page
    assert "runs the reduced model" in figure.root.inner_text()
    assert page.locator("img").count() == 0 and page.title() == MARKUP
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    figure.frames(3)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    for panel in page.locator(".iso-live-panel").all():
        grey = np.asarray(Image.open(io.BytesIO(panel.screenshot())).convert("L"))
        assert np.median(grey) < 60 and grey.max() > 180
