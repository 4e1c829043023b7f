"""A command leaves the interpreter free, and stops on Ctrl-C."""

import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import FIXTURES

import secdtd


def interrupt(work: Callable[[], object], has_begun: Callable[[], bool] = lambda: True) -> None:
    """The signal comes from a Python thread, which could not run if the command held the interpreter's lock."""
    has_ended = threading.Event()

    def send() -> None:
        while not has_ended.wait(0.5):
            if has_begun():
                return os.kill(os.getpid(), signal.SIGINT)

    # A shell starts its background jobs with SIGINT ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    sender = threading.Thread(target=send)
    sender.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        has_ended.set()
        sender.join()
        signal.signal(signal.SIGINT, handler)


# Each of these would take far longer than the time-out if nothing stopped it.
LONG_REQUESTS = [
    secdtd.Request("sweep", bandwidth="1Mbps..1Gbps:900", rtt="1ms..1s:900", jitter="1ms", out="rows.csv"),
    secdtd.Request("simulate", model="bert-large", jitter="5ms", runs=10_000, link="tcp"),
    secdtd.Request("verify", checkpoint=FIXTURES / "tiny-bert", text="the cat", tokens=16, rtt="2s"),
]


@pytest.mark.timeout(30, method="thread")
@pytest.mark.parametrize("long_request", LONG_REQUESTS, ids=lambda request: request.command)
def test_ctrl_c_stops_a_command(long_request: secdtd.Request) -> None:
    interrupt(long_request.run)
    assert os.listdir() == []
    assert secdtd.simulate().seconds > 0


@pytest.mark.timeout(30, method="thread")
def test_ctrl_c_ends_captured_programs() -> None:
    noted = Path("pid")
    interrupt(
        lambda: secdtd.capture(
            server="echo $$ >pid; exec sleep 600", client="sleep 600", timeout="10min", out="a.json"
        ),
        lambda: noted.exists() and noted.read_text().endswith("\n"),
    )
    assert not Path("/proc", noted.read_text().strip()).exists()
    assert os.listdir() == ["pid"]


def test_threads_keep_their_inputs_apart() -> None:
    def bandwidth_of(rate: int) -> float:
        return float(secdtd.simulate(network={"bandwidth": f"{rate}Mbps", "rtt": "1ms"}).bandwidth_mbps)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(bandwidth_of, range(1, 17))) == list(range(1, 17))
