"""Indicators against hand calculations, and folders of snapshots."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.io import savemat, wavfile

from pdmopt.errors import InputError
from pdmopt.tables.waveforms.indicators import indicator_names, indicators
from tests.records.plants import lives, log, records, today

RATE = 25_600
TIME = np.arange(2560) / RATE


def sine(amplitude, frequency=1000):
    return amplitude * np.sin(2 * np.pi * frequency * TIME)


def indicators_of(samples):
    return dict(zip(indicator_names(RATE), indicators(samples[None])[0], strict=True))


def test_a_sine_with_an_offset():
    expected = dict.fromkeys(indicator_names(RATE), 0) | {
        "rms": 3 / np.sqrt(2),
        "peak": 3,
        "crest_factor": np.sqrt(2),
        "kurtosis": 1.5,
        "band_800_1600_hz": 4.5,
    }
    assert indicators_of(9.81 + sine(3)) == pytest.approx(expected, abs=1e-9)


def test_a_train_of_impacts():
    """Less its mean, a train of height 5 is 5 (1 - p) for a share p of the time, and else -5 p."""
    p = 1 / 64
    found = indicators_of(5.0 * (np.arange(2560) % 64 == 0))
    assert found["rms"] == pytest.approx(5 * np.sqrt(p * (1 - p)))
    assert found["peak"] == pytest.approx(5 * (1 - p))
    assert found["crest_factor"] == pytest.approx(np.sqrt(63))
    assert found["kurtosis"] == pytest.approx(1 / (p * (1 - p)) - 3)
    # Each harmonic of 400 Hz has the energy 2 (5 p)^2, and that at 12,800 Hz has half of it.
    bands = [value for name, value in found.items() if name.startswith("band")]
    assert bands == pytest.approx(2 * (5 * p) ** 2 * np.array([1, 2, 4, 8, 16.5]))


def test_the_envelope_shows_modulation_and_ignores_low_frequencies():
    """The envelope 2 (1 + 0.5 sin) has the variance 1/2."""
    found = indicators_of((1 + sine(0.5, 100)) * sine(2, 5000) + sine(10, 50))
    assert found["envelope_energy"] == pytest.approx(0.5)


@pytest.mark.parametrize("n_samples", [999, 1000])
def test_noise_against_scipy(n_samples):
    noise = np.random.default_rng(0).normal(size=n_samples)
    frequency, power = signal.periodogram(noise, RATE, scaling="spectrum")
    is_high = np.fft.rfftfreq(n_samples) >= 1 / 8
    high = np.fft.irfft(np.fft.rfft(noise) * is_high, n_samples)
    found = indicators_of(noise)
    assert found["band_6400_12800_hz"] == pytest.approx(power[frequency >= 6400].sum())
    assert found["envelope_energy"] == pytest.approx(np.abs(signal.hilbert(high)).var())


def write_csv(path, samples, **options):
    pd.DataFrame(samples).to_csv(path.with_name(f"{path.name}.csv"), index=False, **options)


def write_bare_csv(path, samples):
    write_csv(path, samples, header=False)


WRITERS = {
    "csv": write_bare_csv,
    "decimal commas": lambda path, x: write_csv(path, x, header=False, sep=";", decimal=","),
    "csv by channel": lambda path, x: write_bare_csv(path, x[:128].T),
    "npy": np.save,
    "npy by channel": lambda path, x: np.save(path, x.T),
    "npz": lambda path, x: np.savez(path, samples=x, rate=RATE),
    "wav": lambda path, x: wavfile.write(f"{path}.wav", RATE, (x * 2**15).astype(np.int16)),
}


def snapshots(root, write=write_bare_csv, names=("1", "2", "10"), machines=("A", "B")):
    """The two channels have the amplitudes k / 10 and 0.05 in a machine's k-th file."""
    for machine in machines:
        for k, name in enumerate(names, 1):
            path = root / machine / name
            path.parent.mkdir(parents=True, exist_ok=True)
            write(path, np.column_stack([sine(k / 10), sine(0.05)]).round(6))
    return root


def sensor(reading, name):
    return reading.fleet.readings[:, reading.fleet.sensors.index(name)]


@pytest.mark.parametrize("form", WRITERS)
def test_each_format_in_a_study_and_in_service(tmp_path, form):
    study = records(snapshots(tmp_path, WRITERS[form]), waveform=RATE)
    assert lives(study) == [("A", 0, 10, "failed"), ("B", 0, 10, "failed")]
    assert (len(study.fleet.sensors), study.notices) == (20, ())
    assert sensor(study, "column_1_peak") == pytest.approx([0.1, 0.2, 0.3] * 2, rel=1e-3)
    assert sensor(study, "column_2_rms") == pytest.approx(0.05 / np.sqrt(2), rel=1e-3)
    np.testing.assert_array_equal(today(tmp_path, study).fleet.readings, study.fleet.readings)
    assert today(tmp_path / "B", study).fleet.timeline.units == ("B",)
    with pytest.raises(InputError, match="tuned on snapshots of 25600 Hz"):
        today(tmp_path, study, waveform=1000)


@pytest.mark.parametrize(
    "names",
    [
        ["2024.01.01.12.00.00", "2024.01.02.12.00.00", "2024.01.04.00.00.00"],
        ["ch1_20240101T120000", "ch1_20240102T120000", "ch1_20240104T000000"],
        ["2024-01-01_12-00/acc", "2024-01-02_12-00/acc", "2024-01-04_00-00/acc"],
        ["1704110400", "1704196800", "1704326400"],
    ],
)
def test_dates_in_names_meet_a_log(tmp_path, names):
    reading = records(snapshots(tmp_path, names=names), waveform=RATE, failures=log(A=[3]))
    assert lives(reading) == [("A", None, 2.5, "failed"), ("B", None, 2.5, "running")]


def test_clocks_are_no_channels_and_other_recordings_are_set_aside(tmp_path):
    def write(path, x):
        write_csv(path, {"t": TIME, "microsecond": TIME * 1e6 % 60_000, "x": x[:, 0], "y": x[:, 1]})

    snapshots(tmp_path, write, names=("acc_1", "acc_2", "acc_3"))
    write_csv(tmp_path / "A" / "temp_1", {"t": TIME[:600], "celsius": 70 + sine(1)[:600]})
    with pytest.raises(InputError, match="--waveform HZ"):
        records(tmp_path)
    reading = records(tmp_path, waveform=RATE, drop="y")
    assert sorted(reading.fleet.sensors) == sorted(f"x_{name}" for name in indicator_names(RATE))
    assert [each.values["files"] for each in reading.notices] == [["A/temp_1.csv"]]


def test_files_may_differ_in_column_order_and_have_a_dead_channel(tmp_path):
    (tmp_path / "A").mkdir()
    write_csv(tmp_path / "A" / "1", {"x": sine(1), "y": np.nan})
    write_csv(tmp_path / "A" / "2", {"x": sine(1), "y": sine(2)})
    write_csv(tmp_path / "A" / "3", {"y": sine(2), "x": sine(1)})
    write_csv(tmp_path / "A" / "4", {"y": 0.0, "x": sine(1)})
    reading = records(tmp_path, waveform=RATE)
    assert sensor(reading, "x_peak") == pytest.approx(1)
    assert sensor(reading, "y_peak") == pytest.approx([np.nan, 2, 2, np.nan], nan_ok=True)
    assert [each.values["count"] for each in reading.notices] == [2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ("x_1", "y_1")}, "same machine at the same time"),
        ({"names": [f"P{day % 2}_2024-01-0{day}" for day in range(1, 5)]}, "take turns"),
        ({"names": ("1_5", "2_1")}, "time is not clear"),
        ({"write": lambda path, x: savemat(f"{path}.mat", {"x": x})}, "scipy.io.loadmat"),
        ({"write": lambda path, x: wavfile.write(f"{path}.wav", 8000, x)}, "--waveform 8000"),
        ({"write": lambda path, x: np.save(path, x.astype(object))}, "Save plain numbers"),
        ({"write": lambda path, x: np.save(path, x[:9])}, "holds a waveform"),
    ],
)
def test_bad_snapshots(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        records(snapshots(tmp_path, **options), waveform=RATE)


def test_one_column_with_decimal_commas_and_no_header(tmp_path):
    snapshots(
        tmp_path, lambda path, x: write_csv(path, x[:, 0], header=False, sep=";", decimal=",")
    )
    reading = records(tmp_path, waveform=RATE)
    assert sensor(reading, "column_1_peak") == pytest.approx([0.1, 0.2, 0.3] * 2, rel=1e-3)


def test_counts_with_points_between_the_thousands(tmp_path, save):
    counts = sine(3000).round().astype(int)
    save("\n".join(map(str, counts)), "A/1.csv")
    save("\n".join(f"{count:,}".replace(",", ".") for count in counts), "A/2.csv")
    with pytest.raises(InputError, match="If it does, give --decimal ','"):
        records(tmp_path, waveform=RATE)
    reading = records(tmp_path, waveform=RATE, decimal=",")
    assert sensor(reading, "column_1_peak") == pytest.approx(3000)


def test_many_files_of_uneven_length_keep_their_own_samples(tmp_path, save):
    for k in range(1, 121):
        rows = "\r\n".join([f"{k}.5,1", f"-{k}.5,1"] * (500 + k))
        save(f"Taken on 2024-01-{k % 28 + 1}\r\nx,y\r\n{rows}" + "\r\n" * (k % 3), f"A/{k}.txt")
    reading = records(tmp_path, waveform=RATE, running="always")
    assert sensor(reading, "x_rms").tolist() == (np.arange(1, 121) + 0.5).tolist()


@pytest.mark.parametrize(("low", "n_rows"), [(0.25, 100), (0.01, 60)])
def test_a_healthy_bearing_is_not_taken_to_be_at_rest(tmp_path, low, n_rows):
    """Each of five lives begins with 8 weak snapshots: a quarter as strong, or a hundredth."""
    rng = np.random.default_rng(0)
    (tmp_path / "A").mkdir()
    for k in range(100):
        np.save(tmp_path / "A" / str(k + 1), rng.normal(0, low if k % 20 < 8 else 1, 1024))
    failures = pd.DataFrame({"unit": "A", "time": range(20, 101, 20)})
    assert records(tmp_path, waveform=RATE, failures=failures).fleet.timeline.n_rows == n_rows
