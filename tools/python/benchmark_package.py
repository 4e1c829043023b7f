"""Times one sweep from Python against the same sweep by the program. Exits with 1 if Python is over 10% slower.

Both run on one thread, in turns. The program writes CSV to /dev/null, and Python ends with a whole frame in hand.
"""

import argparse
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import secdtd

SWEEP = secdtd.Request(
    "sweep", tokens=[64, 128], bandwidth="10Mbps..10Gbps:50", rtt="1ms..100ms:50", drop=["none", "secdtd"], jobs=1
)
MOST_RATIO = 1.1


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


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
    program, python = (statistics.median(each) for each in zip(*times, strict=True))
    print(f"Medians of {arguments.runs}: the program {program:.2f} s, Python {python:.2f} s ({python / program:.2f}x)")
    return int(python > MOST_RATIO * program)


if __name__ == "__main__":
    sys.exit(main())
