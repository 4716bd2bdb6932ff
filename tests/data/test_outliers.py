import numpy as np
import pytest
from scipy.integrate import solve_ivp

import locsymp
from locsymp import TrustWarning
from locsymp.data.arrays import dataset_from_arrays
from locsymp.data.files import load_dataset

T = 0.1 * np.arange(400)


def orbit(rate, start, times):
    return solve_ivp(rate, times[[0, -1]], start, "DOP853", times, rtol=1e-9, atol=1e-9).y.T


def swing(times):
    return orbit(lambda t, y: [y[1], -np.sin(y[0])], [1.2, 0], times)


SWING = swing(T)
UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.2, 400))


def noisy(states, size):
    return np.random.default_rng(1).normal(states, size)


def standard_map(kick, start=(1.0, 0.5)):
    states = [start]
    for _ in range(399):
        momentum = states[-1][1] + kick * np.sin(states[-1][0])
        states.append(((states[-1][0] + momentum) % (2 * np.pi), momentum))
    return np.array(states)


def lost(states, times=T, **options):
    """The rows that are in no pair, and those that are kept but do not follow the row before."""
    data = dataset_from_arrays(states, times, **options)
    starts = np.searchsorted(times, np.append(data.train.times, data.validation.times))
    dropped = sorted(set(range(len(times))) - {*starts, *(starts + 1)})
    cuts = set(range(1, len(times))) - {*(starts + 1), *dropped, *(row + 1 for row in dropped)}
    return dropped, sorted(cuts)


RECORDS = {
    "exact": (SWING, T),
    "rounded": (SWING.round(3), T),
    "noisy": (noisy(SWING, 3e-3), T),
    "uneven": (swing(UNEVEN), UNEVEN),
    "coarse": (swing(3 * T), 3 * T),
}


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize(
    "rows",
    [[137], [0], [399], [2], [397], [50, 51], [50, 51, 52], range(50, 57), range(50, 90), [50, 58, 300]],
)
@pytest.mark.parametrize("fault", ["shift", "zeros", "wild"])
def test_exactly_the_bad_rows_are_dropped(record, rows, fault):
    states, times = RECORDS[record]
    states, rows = states.copy(), list(rows)
    if fault == "shift":
        states[rows, 0] += 2
    else:
        states[rows] = 0 if fault == "zeros" else -999
    assert lost(states, times) == (rows, [])


def test_a_burst_of_nonsense_and_a_small_spike_beside_a_large_one():
    states = SWING.copy()
    states[100:105] += np.random.default_rng(0).normal(size=(5, 2))
    states[200, 1] += 1e6
    states[204, 1] += 0.02
    assert lost(states) == ([*range(100, 105), 200, 204], [])


@pytest.mark.parametrize("record", RECORDS)
def test_a_lasting_jump_is_split_at_with_a_warning(record):
    states, times = RECORDS[record]
    states = states + (np.arange(400) >= 222)[:, None] * [0.7, 0]
    assert lost(states, times) == ([], [222])
    assert "jumps and stays, before row 222" in dataset_from_arrays(states, times).warnings[0]
    assert lost(states, times, outliers="keep") == ([], [])


def test_a_tracker_that_freezes_and_catches_up():
    states = SWING.copy()
    states[100:104] = states[99]
    assert lost(states) == ([100, 101, 102, 103], [])


def test_a_spike_does_not_add_a_turn_to_an_angle():
    states = np.column_stack([2 * T % (2 * np.pi), np.sin(T)])
    states[100, 0] += 3.1
    data = dataset_from_arrays(states, T, angles=[0])
    np.testing.assert_allclose((data.train.ends - data.train.starts)[:, 0], 0.2)
    assert not data.warnings


def test_a_map_loses_its_zeros_and_wild_rows():
    states = standard_map(0.9)
    states[[30, 31, 200]], states[300, 1] = 0, 500
    assert lost(states) == ([30, 31, 200, 300], [])


def kepler(eccentricity, step):
    mean = step * np.arange(400) + 0.3 * step
    anomaly = np.pi + 2 * np.pi * np.floor(mean / (2 * np.pi))
    for _ in range(50):
        anomaly -= (anomaly - eccentricity * np.sin(anomaly) - mean) / (1 - eccentricity * np.cos(anomaly))
    cos, sin, width = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - eccentricity**2)
    rate = 1 / (1 - eccentricity * cos)
    return np.column_stack([cos - eccentricity, width * sin, -sin * rate, width * cos * rate])


def flyby(distance):
    return orbit(lambda t, y: [*y[2:], *(-0.1 * y[:2] / np.hypot(*y[:2]) ** 3)], [-20, distance, 1, 0], T)


def bouncing():
    phase = T / 3.07 % 1
    return np.column_stack([phase * (1 - phase), (1 - 2 * phase) / 3.07])


CLEAN = {
    **{f"Kepler {e} {h}": kepler(e, h) for e in (0.6, 0.9, 0.99) for h in (0.02, 0.1, 0.4)},
    **{f"flyby {distance}": flyby(distance) for distance in (0.3, 0.1, 0.02)},
    **{f"standard map {kick}": standard_map(kick) for kick in (0.3, 0.97, 5)},
    "separatrix": standard_map(0.9, (1e-6, 0)),
    "coarse steps": swing(23 * T[:150]),
    "noise": noisy(SWING, 0.05),
    "nothing but noise": noisy(np.zeros((400, 200)), 1),
    "long tails": SWING + np.random.default_rng(0).laplace(0, 0.01, SWING.shape),
    "few digits": (SWING * np.exp(-T / 4)[:, None]).round(2),
    "from rest": np.column_stack([1 - np.cos(T - 7), np.sin(T - 7)]) * (T > 7)[:, None],
    "through the origin": np.column_stack([T - T[200], np.sin(T - T[200])]),
    "bouncing": bouncing(),
}


@pytest.mark.parametrize("name", CLEAN)
def test_clean_data_lose_nothing(name):
    assert lost(CLEAN[name], T[: len(CLEAN[name])]) == ([], [])


@pytest.mark.parametrize("start", [0.05, 20, 20.03, 39.85])
def test_a_step_in_an_input_is_no_outlier(start):
    since = (T - start).clip(0)
    states = np.column_stack(
        [np.cos(T) + 3 * (1 - np.cos(since)), 3 * np.sin(since) - np.sin(T), 3 * (start < T)]
    )
    assert lost(states, inputs=[2]) == ([], [])
    states[100, 1] += 1
    assert lost(states, inputs=[2]) == ([100], [])


def test_outliers_are_named_with_file_and_line(tmp_path):
    table = np.column_stack([T, SWING])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="t,q,p")
    table[137, 1] += 0.5
    np.savetxt(tmp_path / "b.csv", table, delimiter=",", header="t,q,p")
    with pytest.warns(TrustWarning, match=r"1 outlier from .*b\.csv: line 139"):
        locsymp.read(tmp_path / "b.csv")
    assert f"line 139 in {tmp_path / 'b.csv'}" in load_dataset(tmp_path / "*.csv").notes[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("horizons_mercury.txt", {}),
        ("real_pend_h_1.txt", {"time": 1, "state": [2, 3]}),
        ("cassy_torsion_semicolon.csv", {"time": 0, "state": [3, 4]}),
        ("racket_phyphox_round1.csv", {"state": [1, 2, 3], "windows": [[12.03, 12.97], [25.23, 26.22]]}),
        ("SinglePendulumDataForParameterEstimation.mat", {"time": "Time_id", "state": "Y_id"}),
    ],
)
def test_recordings_lose_nothing(reference_data, name, options):
    found, kept = (
        load_dataset(reference_data / "recordings" / name, **options, outliers=each)
        for each in ("drop", "keep")
    )
    assert found.notes == kept.notes
