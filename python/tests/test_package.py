"""The package against the program, against known answers, and under misuse. TONEFILL names the program."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import tonefill as tf

ROOT = Path(__file__).parents[2]
DATA = np.random.default_rng(1).bytes(20_000)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def program(line):
    run = subprocess.run([os.environ["TONEFILL"], *line.split(), "--json"], check=True, capture_output=True)
    return json.loads(run.stdout.splitlines()[-1])


def recording(name):
    return np.fromfile(f"{name}.sigmf-data", "<c8").reshape(-1, 2).T


def greedy(problem):
    return tf.most_bits("greedy", problem.gains, problem.table, problem.power_budget)


def test_loading_meets_known_answers_and_keeps_the_shape():
    table = tf.Table([0, 2, 4, 6], [0, 10, 50, 200])
    bits, power = tf.most_bits("greedy", [[10, 0], [2, 0.125]], table, 12)
    assert bits.tolist() == [[4, 0], [2, 0]] and power.tolist() == [[5, 0], [5, 0]]
    assert tf.Table.qam([0, 4], 1e-3).snr[1] == pytest.approx(45.11, abs=0.01)
    gains = np.random.default_rng(2).exponential(size=(64, 2)).T
    np.savetxt("gains.txt", gains.ravel())
    theirs = program("load --algorithm ubaa --gains gains.txt --rate 256")
    ours = tf.least_power("ubaa", gains, tf.Table.qam(), 256)
    assert ours.bits.ravel().tolist() == theirs["bits"] and ours.power.ravel() == pytest.approx(theirs["power"])


def test_samples_and_bytes_are_the_programs():
    Path("sent").write_bytes(DATA)
    program("tx --send sent --out tx --seed 5")
    program("channel --in tx --out rx --seed 6 --set channel.snr_db=20")
    sent = tf.modulate(DATA, seed=5)
    assert np.array_equal(sent, recording("tx"))
    heard = tf.Channel(tf.Config({"channel.snr_db": 20}), seed=6).apply(np.pad(sent, ((0, 0), (0, 256))))
    assert np.array_equal(heard, recording("rx"))
    assert tf.demodulate(heard) == tf.demodulate(heard[0].astype(complex)) == DATA
    assert len(tf.measure(heard)) == program("rx --in rx")["headers"]
    assert tf.demodulate(tf.modulate(b"")) == b""
    with pytest.raises(tf.Incomplete, match="missing"):
        tf.demodulate(heard[:, : heard.shape[1] // 2])


@pytest.mark.parametrize("keys", [{}, {"link.role": "pair", "phy.sample_rate": 2e6}, {"mimo.scheme": "vblast"}])
def test_a_link_gives_the_programs_figures_whether_or_not_it_is_watched(keys):
    theirs = program("run --fast --seconds 0.03 --seed 7" + "".join(f" --set {k}={v}" for k, v in keys.items()))
    watched, unwatched = (tf.Link(tf.Config(keys), seconds=0.03, seed=7) for _ in range(2))
    assert len(list(watched)) > 3
    assert watched.finish() == unwatched.finish() == watched.finish()
    assert watched.finish()._asdict() == pytest.approx({name: theirs[name] for name in tf.Summary._fields}, rel=1e-12)


def test_the_frame_log_opens_in_numpy_and_holds_the_links_frames():
    program("run --fast --seconds 0.03 --log-frames frames.npy")
    log, frames = np.load("frames.npy"), list(tf.Link(seconds=0.03))
    assert log["start_sample"].tolist() == [frame.start_sample for frame in frames] and set(log["version"]) == {1}
    for name in ("tone", "sinr_db", "bits", "power", "evm"):
        assert np.array_equal(log[name][-1], getattr(frames[-1], name), equal_nan=True)
    error = np.mean(abs(log["channel"] - log["true_channel"]) ** 2) / np.mean(abs(log["true_channel"]) ** 2)
    assert 1e-6 < error < 10 ** (-25 / 10)


def test_a_function_is_the_links_algorithm():
    def qpsk(problem):
        return np.full(problem.gains.shape, 2), np.full(problem.gains.shape, problem.power_budget / problem.gains.size)

    assert set(list(tf.Link(seconds=0.01, loading=qpsk))[-1].bits.ravel()) == {2}
    own = tf.Link(seconds=0.03, loading=greedy).finish()
    built_in = tf.Link(tf.Config({"loading.algorithm": "greedy"}), seconds=0.03).finish()
    assert own.goodput_bits_per_sample == pytest.approx(built_in.goodput_bits_per_sample, rel=0.1)


@pytest.mark.parametrize(
    ("function", "kind", "cause"),
    [
        (lambda problem: 1 / 0, ZeroDivisionError, "division"),
        (lambda problem: None, tf.BadInput, "must return"),
        (lambda problem: (greedy(problem).bits[1:], greedy(problem).power), tf.BadInput, "shape"),
        (lambda problem: (greedy(problem).bits + 0.5, greedy(problem).power), tf.BadInput, "whole numbers"),
        (lambda problem: (greedy(problem).bits, greedy(problem).power * 2), tf.BadInput, "over the budget"),
        (lambda problem: (greedy(problem).bits, greedy(problem).power * np.nan), tf.BadInput, "NaN"),
    ],
)
def test_a_fault_in_that_function_is_raised(function, kind, cause):
    with pytest.raises(kind, match=cause):
        tf.Link(seconds=0.01, loading=function).finish()


def test_a_function_that_steps_its_own_link_gets_an_error_and_no_deadlock():
    link = tf.Link(seconds=0.01, loading=lambda problem: next(link))
    with pytest.raises(tf.Failed, match="in use"):
        link.finish()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tf.Config({"channel.snr": 3}), "channel.snr_db"),
        (lambda: tf.Config("clasic"), "classic"),
        (lambda: tf.Config({"phy.tx": 9}), "1 to 4"),
        (lambda: tf.Link(seconds=float("nan")), "air time"),
        (lambda: tf.Link(seconds=1, loading="greedy"), "loading.algorithm"),  # type: ignore[arg-type]
        (lambda: tf.Station(tf.Config(), seed=1), "link.role"),
        (lambda: tf.Channel().apply(np.zeros((100, 2), complex)), r"\[antenna, time\]"),
        (lambda: tf.Channel().apply(np.zeros((3, 100), complex)), "3 antennas"),
        (lambda: tf.Channel().apply(np.full((2, 9), np.nan)), "not finite"),
        (lambda: tf.most_bits("gredy", [1], tf.Table.qam(), 1), "greedy"),
        (lambda: tf.most_bits("greedy", [1j], tf.Table.qam(), 1), "real"),
        (lambda: tf.least_power("greedy", [1], tf.Table.qam(), 8), "6 bits"),
        (lambda: tf.least_power("greedy", [1], tf.Table([0, 2], [0]), 2), "2 SNRs"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause) as raised:
        call()
    assert isinstance(raised.value, tf.BadInput)


def test_objects_work_wherever_python_puts_them():
    """Python aligns an object to 16 bytes, and the padding moves each one on by that much."""
    sent, config, kept = tf.modulate(b"hello"), tf.Config({"link.role": "a"}), []
    for index in range(16):
        kept += [bytes(50_000 + 16 * index), tf.Station(config, seed=1), tf.Channel(), tf.Link(seconds=1e-3)]
        assert tf.demodulate(kept[-2].apply(sent)) == b"hello" and next(kept[-1])
        kept[-3].receive(0, sent)


def test_keys_take_python_values():
    tf.Config({"phy.tones_off": np.arange(3, 6), "channel.rx_gain_db": (0, np.float32(-3)), "channel.filters": True})


def test_two_stations_carry_a_file():
    config = tf.Config({"phy.sample_rate": 2e6})
    a, b = (tf.Station(config.with_keys({"link.role": role}), seed=ord(role), loading=greedy) for role in "ab")
    paths = [(a, tf.Channel(config, seed=1), b), (b, tf.Channel(config, seed=2), a)]
    a.write(DATA, end=True)
    for _ in range(300):
        for sender, channel, receiver in paths:
            for burst in sender.transmit():
                channel.send(*burst)
            receiver.receive(*channel.advance(1000))
    assert a.is_acknowledged and b.is_complete and b.read() == DATA


@pytest.mark.parametrize("snr_db", [25, -50])
def test_ctrl_c_ends_a_long_call_whether_or_not_frames_arrive(snr_db):
    link = tf.Link(tf.Config({"channel.snr_db": snr_db}), seconds=1e6)
    for run in (link.finish, lambda: all(True for _ in link)):
        threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            run()


def test_other_threads_run_during_a_native_call():
    """The link is seen to be in use only by a thread that got the GIL in the middle of a call."""
    link, refusals = tf.Link(seconds=1e6), []

    def step():
        for _ in range(50):
            try:
                if not refusals:
                    link._native.advance(False)
            except tf.Failed as refusal:
                refusals.append(refusal)

    thread = threading.Thread(target=step)
    thread.start()
    step()
    thread.join()
    assert refusals


def test_the_example_and_the_tutorial_run():
    example = subprocess.run([sys.executable, ROOT / "python/examples/own_loading.py"], check=True, capture_output=True)
    default, own = map(float, re.findall(r": ([\d.]+) of", example.stdout.decode()))
    assert default > own > 0.7 * default and Path("loading.png").stat().st_size > 10_000
    program("run --fast --seconds 0.03 --log-frames frames.npy")
    for page in ("tutorial.md", "python.md", "recordings.md"):
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
        assert blocks
        subprocess.run([sys.executable, "-c", "\n".join(blocks)], check=True)


@pytest.mark.parametrize(
    "call",
    [
        lambda: tf.Channel(np.eye(2)),
        lambda: tf.Link(np.eye(2), seconds=1),
        lambda: tf.Station(np.eye(2), seed=1),
        lambda: tf.modulate(b"", np.eye(2)),
        lambda: tf.demodulate(np.zeros((2, 9), complex), np.eye(2)),
        lambda: tf.Config(np.eye(2)),
        lambda: tf.Config(None, np.eye(2)),
        lambda: tf.Channel().apply([[1j, 1j], [1j]]),
        lambda: tf.most_bits("greedy", [[1, 2], [3]], tf.Table.qam(), 1),
    ],
)
def test_an_array_in_the_wrong_place_or_shape_is_our_own_error(call):
    with pytest.raises(tf.BadInput):
        call()


def test_try_write_pushes_back_and_write_does_not():
    station = tf.Station(tf.Config({"link.role": "a"}), seed=1)
    assert [station.try_write(bytes(3 << 20)) for _ in range(3)] == [3 << 20, 1 << 20, 0]
    station.write(bytes(1 << 20))
