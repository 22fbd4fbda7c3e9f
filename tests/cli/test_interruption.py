"""Ctrl-C, sent to a real process once it has shown that it is at work."""

import os
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from tests.cases import ROOT

pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")

MODEL = "--model", "spherical(20)"
LONG_AUDIT = "audit", "--grid", "500x500", *MODEL, "--exact", "--report", "report.html"
LONG_SIMULATION = "simulate", "--grid", "4x4", *MODEL, "--realisations", "2000000", "--output", "fields.npy"
STOPS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
GUARD = 300  # seconds; only so that a fault cannot hang the tests


def heed_signals():
    """A child inherits SIGINT ignored from a background job, and SIGHUP from nohup."""
    for stop in STOPS:
        signal.signal(stop, signal.SIG_DFL)


@contextmanager
def started(arguments, folder, errors):
    process = subprocess.Popen(
        [sys.executable, "-m", "auditor", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": "utf-8"},
        stdout=subprocess.PIPE,
        stderr=errors,
        preexec_fn=heed_signals,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def read_until(terminal, wanted):
    shown = b""
    with suppress(OSError):  # the other end has closed
        while wanted not in shown and select.select([terminal], [], [], GUARD)[0] and (more := os.read(terminal, 999)):
            shown += more
    assert wanted in shown
    return shown


@pytest.mark.parametrize(("arguments", "label"), [(LONG_AUDIT, "Exact η"), (LONG_SIMULATION, "Realisations")])
def test_a_terminal_shows_progress_and_ctrl_c_leaves_no_file(tmp_path, arguments, label):
    terminal, other_end = pty.openpty()
    termios.tcsetwinsize(other_end, (24, 80))
    with started(arguments, tmp_path, other_end) as process, os.fdopen(terminal, "rb"):
        os.close(other_end)
        read_until(terminal, f"{label}:".encode())
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in read_until(terminal, b"Interrupted.")
        assert process.wait(GUARD) == 130
        assert process.stdout.read() == b""
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("stop", STOPS)
def test_a_pipe_gets_no_progress_and_an_earlier_file_survives(tmp_path, stop):
    (tmp_path / "fields.npy").write_text("earlier")
    with started(LONG_SIMULATION, tmp_path, subprocess.PIPE) as process:
        while process.poll() is None and sum(file.stat().st_size for file in tmp_path.iterdir()) < 5e6:
            time.sleep(0.05)
        process.send_signal(stop)
        lines = process.communicate(timeout=GUARD)[1].decode().splitlines()
    assert [line for line in lines if line and not line.startswith("Compiling")] == ["Interrupted."]
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
