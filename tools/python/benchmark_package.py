"""Times one sweep from Python against the same sweep by the program. Exits with 1 if Python is over 10% slower.

Both run on one thread, in turns. The program writes CSV to /dev/null, and Python ends with a whole frame in hand.
"""

import argparse
import os
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import secdtd

SWEEP = secdtd.Request(
    "sweep", tokens=[64, 128], bandwidth="10Mbps..10Gbps:50", rtt="1ms..100ms:20", drop=["none", "secdtd"], jobs=1
)
MOST_RATIO = 1.1


def seconds_of(work: Callable[[], object]) -> tuple[float, float]:
    """The time on the clock, and the CPU time of this process and its children."""
    start, cpu = time.perf_counter(), sum(os.times()[:4])
    work()
    return time.perf_counter() - start, sum(os.times()[:4]) - cpu


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="secdtd")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    command = [arguments.program, *shlex.split(SWEEP.command_line)[1:], "--format", "csv"]

    def run_program() -> None:
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)

    start = time.perf_counter()
    rows = len(SWEEP.run())
    print(f"{rows:,} rows. The first call, which imports pandas: {time.perf_counter() - start:.2f} s")
    times = [(seconds_of(run_program), seconds_of(SWEEP.run)) for _ in range(arguments.runs)]
    ratios = []
    for kind, name in enumerate(["Time", "CPU time"]):
        program, python = (statistics.median(run[kind] for run in each) for each in zip(*times, strict=True))
        ratios.append(python / program)
        print(f"{name}, median of {arguments.runs}: program {program:.2f} s, Python {python:.2f} s, {ratios[-1]:.2f}x")
    return int(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
