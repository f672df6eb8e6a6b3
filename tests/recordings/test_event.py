"""The modes and the curves of recorded events."""

import numpy as np
import pytest

import isostable as iso
from isostable.recordings.event import find_event
from recordings import signals

TIME = np.arange(4500) / 30


def noise(size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(len(TIME))


def ringdown(onset, frequency, ratio):
    since, omega = np.maximum(TIME - onset, 0), 2 * np.pi * frequency
    return np.exp(-ratio * omega * since) * np.sin(omega * np.sqrt(1 - ratio**2) * since)


def found(**channels):
    modes = iso.modes(iso.Recording(TIME, channels, time_unit="s"))
    return sorted(modes, key=lambda mode: (mode.between[0], mode.frequency))


def test_linear_ringdowns_from_rest_have_one_damping_and_honest_intervals():
    scores = signals.scored(range(60))
    assert scores["worst"] < 0.15 and scores["false"] == scores["varying"] == 0
    assert (
        scores["found"] > 0.97
        and 0.82 < scores["ratio held"] < 0.97
        and 0.82 < scores["frequency held"] < 0.97
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_ringdown_with_drift_and_noise_matches_its_closed_form(seed):
    rng = np.random.default_rng(seed)
    linear, cubic, frequency = rng.uniform(0.03, 0.08), rng.uniform(-0.02, 0.1), rng.uniform(0.5, 2)
    w = signals.oscillation(
        TIME, lambda t, a: -linear - cubic * a**2, lambda a: frequency * (1 - 0.02 * a**2), 1.0
    )
    (mode,) = iso.modes(signals.recorded(TIME, w, seed=seed))
    curve = mode.curve
    np.testing.assert_allclose(curve.growth, -linear - cubic * curve.amplitude**2, rtol=0.1)
    np.testing.assert_allclose(curve.frequency, frequency * (1 - 0.02 * curve.amplitude**2), rtol=3e-3)
    assert curve.amplitude[-1] > 3 * curve.amplitude[0]


@pytest.mark.parametrize(
    "growth",
    [lambda a: -0.4 + 0.3 * a**2, lambda a: -0.1 - 0.5 * np.minimum(0.3 / a, 1)],
    ids=["smooth", "limiter"],
)
def test_a_damping_that_falls_with_amplitude_is_found_beside_another_mode(growth):
    wave = np.append(
        np.zeros(600), signals.oscillation(TIME[:-600], lambda t, a: growth(a), lambda a: 1, 1.0).imag
    )
    values = wave + 0.3 * ringdown(20, 1.7, 0.06) + 0.5 * (TIME > 20) + noise(0.005)
    curve = iso.damping(iso.Recording(TIME, {"v": values}))
    np.testing.assert_allclose(curve.growth, growth(curve.amplitude), rtol=0.15)
    assert curve.ratio[-1] < 0.6 * curve.ratio[0] and len(found(v=values)) == 2


def test_a_brief_ringdown_is_not_fitted_across_its_kick():
    recording, values, _, onset = signals.drawn_ringdown(1027)
    modes = sorted(iso.modes(recording), key=lambda mode: mode.frequency)
    assert [mode.eigenvalue for mode in modes] == pytest.approx(values, abs=0.2)
    assert modes[0].between[0] > onset


def test_a_severe_fault_does_not_hide_the_damping_that_saturation_takes_away():
    """The fault's own pulse is far larger than the oscillation. By its peaks that has 4% to 16% damping."""
    grid = iso.power.load_grid("hidden", inputs=[])
    curve = iso.damping(iso.power.simulate(grid, fault=8, clear=0.1, until=30))
    np.testing.assert_allclose(curve.frequency, 0.585, rtol=0.05)
    assert curve.ratio[0] == pytest.approx(0.16, abs=0.01) and curve.ratio[-1] < 0.05


def test_each_of_several_disturbances_gets_its_own_stretch():
    """The second kick comes before the first has died, and a blackout ends the recording."""
    values = (
        ringdown(20, 1.3, 0.03)
        - ringdown(27, 1.3, 0.03)
        + (TIME > 20) * (TIME < 27)
        + 0.5 * ringdown(60, 0.4, 0.05)
    )
    modes = found(v=(230 + values + noise(0.01)) * (TIME < 120))
    assert [mode.between[0] for mode in modes] == pytest.approx([20, 27, 60], abs=1.2)
    assert [mode.frequency for mode in modes] == pytest.approx([1.3, 1.3, 0.4], rel=0.005)
    assert [mode.ratio for mode in modes] == pytest.approx([0.03, 0.03, 0.05], rel=0.05)


def test_a_step_a_drift_or_a_fault_in_other_channels_does_not_win():
    fault, after = (TIME > 39.9) * (TIME < 40), np.maximum(TIME - 40, 0)
    wave = ringdown(40, 1.6, 0.11)
    (mode,) = found(
        field=1 + 3 * (TIME > 40) * np.exp(-8 * after) + noise(1e-3, 1),
        angle=10 + after**1.5,
        v=1 - 0.8 * fault - 0.01 * wave + noise(5e-4, 2),
        p=0.7 + 0.05 * wave + noise(3e-4, 3),
    )
    assert (mode.kind, mode.signal) == ("ringdown", "p")
    assert (mode.frequency, mode.ratio) == pytest.approx((1.59, 0.11), rel=0.03)
    assert mode.shape["v"] / mode.shape["p"] == pytest.approx(-0.2, abs=0.02)


@pytest.mark.parametrize(
    ("step", "count", "frequency", "ratio"), [(2, 150, 0.19, 0.02), (0.03, 330, 0.33, 0.04)]
)
def test_few_samples_in_a_period_or_few_periods_will_do(step, count, frequency, ratio):
    time, omega = step * np.arange(count), 2 * np.pi * frequency
    values = np.exp(-ratio * omega * time) * np.cos(omega * time + 1) + noise(0.005)[:count]
    (mode,) = iso.modes(iso.Recording(time, {"v": values}))
    assert (mode.frequency, mode.ratio) == pytest.approx((frequency, ratio), rel=0.03)


def test_an_oscillation_that_grows_from_a_kick():
    (mode,) = found(v=0.1 * ringdown(120, 1, -0.01) + noise(0.005))
    assert mode.kind == "growing" and mode.ratio == pytest.approx(-0.01, rel=0.03)


def test_a_sustained_oscillation_gets_its_size_its_ends_and_its_channels():
    """It is a square wave, whose harmonics are no modes."""
    wave = np.sign(np.sin(2 * TIME)) * (TIME > 40) * (TIME < 110) * np.pi / 4
    (mode,) = found(far=noise(0.1, 1).cumsum(), near=3 * wave + noise(0.05), next=noise(0.1, 2) - wave)
    assert (mode.kind, mode.ratio, list(mode.participation)[:2]) == ("sustained", 0, ["near", "next"])
    assert mode.between == pytest.approx((40, 110), abs=2) and mode.amplitude == pytest.approx(3, rel=0.03)
    assert mode.frequency_interval[0] < 1 / np.pi < mode.frequency_interval[1]
    assert mode.shape["next"] == pytest.approx(-1, abs=0.05)


def test_a_tone_under_the_noise_is_heard():
    (mode,) = found(v=0.4 * np.sin(6 * TIME) + noise(1))
    assert mode.kind == "sustained" and mode.frequency == pytest.approx(3 / np.pi, rel=1e-3)


def test_an_operators_record_is_split_into_its_parts(tmp_path):
    signals.operators_record(tmp_path / "event.csv")
    recording = iso.read_recording(tmp_path / "event.csv")
    event = find_event(recording)
    assert len(recording.names) == 175 and event.signal.startswith("Sub:0:Ln:2 IM")
    assert event.chief.fit.mode.frequency == pytest.approx(1.12, rel=0.01)
    assert [part.kind for part in event.parts] == ["rise", "steady", "decay"]
    assert "cannot belong to one curve" in " ".join(event.notes)
    rise, decay = (iso.damping(recording, signal="IM Amp Ln2", between=t) for t in ((10, 75), (112, 170)))
    assert rise.growth[0] == pytest.approx(0.11, rel=0.25)
    assert decay.growth[0] == pytest.approx(-0.08, rel=0.25)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["white", "walk", "broad", "step", "spikes", "ambient"])
def test_noise_and_steps_get_no_curve(seed, kind):
    white = noise(1, seed)
    values = {
        "white": white,
        "walk": white.cumsum(),
        "broad": signals.linear(TIME, white, 0.5),
        "step": 0.01 * white + (TIME > 50),
        "spikes": 0.01 * white + (np.arange(len(TIME)) % 1111 == 500),
        "ambient": signals.linear(TIME, white, 0.03),
    }[kind]
    message = (
        "no event.*about (1|0.9).*noise drives" if kind == "ambient" else "no oscillation above the noise"
    )
    with pytest.raises(iso.AssumptionError, match=f"{message}.*Nyquist"):
        iso.damping(signals.recorded(TIME, values, 1e-3, seed + 9))


def said(values):
    return " ".join(iso.damping(signals.recorded(TIME, values)).notes)


@pytest.mark.parametrize(("frequency", "start", "stop"), [(1.0, 30, 100), (0.9, 30, 100), (1.2, -1, 999)])
def test_a_forced_linear_system_is_suspected(frequency, start, stop):
    values = signals.linear(TIME, np.sin(2 * np.pi * frequency * TIME) * (start < TIME) * (stop > TIME), 0.02)
    assert "forced oscillation" in said(values / values.max())
    assert iso.modes(signals.recorded(TIME, values / values.max()))[0].kind == "sustained"


def test_a_natural_oscillation_is_not_suspected():
    assert "forced" not in said(signals.rise_and_decay(TIME))


@pytest.mark.parametrize("sign", [1, -1])
def test_two_close_modes_are_not_taken_for_one(sign):
    """If they start in opposition, their sum rises at first."""
    modes = found(v=ringdown(20, 1, 0.01) + sign * ringdown(20, 1.06, 0.012) + noise(0.01))
    assert [(mode.frequency, mode.ratio) for mode in modes] == [
        pytest.approx((1, 0.01), rel=0.03),
        pytest.approx((1.06, 0.012), rel=0.03),
    ]


def test_a_frequency_chooses_the_mode_and_the_others_are_named():
    recording = iso.Recording(
        TIME, {"v": ringdown(9, 0.5, 0.02) + 0.3 * ringdown(9, 1.2, 0.04) + noise(0.003)}
    )
    assert "Other modes, with their damping: 1.19" in " ".join(iso.damping(recording).notes)
    np.testing.assert_allclose(iso.damping(recording, frequency=1.15).ratio, 0.04, rtol=0.03)
