"""Two-party programs on other people's libraries, for compare_capture.py. Each knows only 127.0.0.1.

    python captured_programs.py LIBRARY WORKLOAD RANK PORT

Rank 0 is the server. Both libraries also take the next ports.
"""

import argparse
import os
import sys
from collections.abc import Callable
from typing import Any

HOST = "127.0.0.1"


def run_spu(workload: str, rank: int, port: int) -> None:
    """Cheetah's protocols over brpc: dozens of threads, and a connection in each direction."""
    import jax
    from spu import api, libspu
    from spu.utils import frontend

    import measure_spu

    functions: dict[str, tuple[Callable[..., Any], list[tuple[int, ...]]]] = {
        "softmax": (jax.nn.softmax, [(8, 64)]),
        "product": (jax.numpy.matmul, [(64, 512), (512, 256)]),
    }
    case = measure_spu.Case(workload, *functions[workload], dtype="int32" if workload == "product" else "float32")
    settings = measure_spu.Settings()
    operands = measure_spu.operands_of(case, settings)
    names = [f"in{i}" for i in range(len(operands))]
    secret = libspu.Visibility.VIS_SECRET
    executable, _ = frontend.compile(
        frontend.Kind.JAX, case.function, operands, {}, names, [secret] * len(names), lambda _: ["out"]
    )
    config = measure_spu.runtime_config(settings)
    config.enable_pphlo_profile = config.enable_hal_profile = False
    # Each party draws a share of its own. They add up to random operands, which cost what any others do.
    shares = [api.Io(2, config).make_shares(operand, secret)[rank] for operand in operands]

    description = libspu.link.Desc()
    for party in range(2):
        description.add_party(f"party{party}", f"{HOST}:{port + party}")
    link = libspu.link.create_brpc(description, rank)
    runtime = api.Runtime(link, config)
    for name, share in zip(names, shares, strict=True):
        runtime.set_var(name, share)
    runtime.run(executable)
    link.stop_link()


def run_mpyc(workload: str, rank: int, port: int) -> None:
    """Shamir's sharing on asyncio: one thread, and many small messages of coroutines that interleave.

    It needs three parties to keep a secret, so the server plays two, in two processes that also talk to each other.
    """
    child = os.fork() if rank == 0 else 0
    index = 2 if rank == 1 else 0 if child else 1
    # The library reads its settings from the command line when it is imported.
    sys.argv[1:] = ["-M3", f"-I{index}", f"-B{port}", "--no-log"]
    import numpy as np
    from mpyc.runtime import mpc

    async def sort() -> None:
        number = mpc.SecInt(16)
        inputs = mpc.input([number((7919 * (i + index)) % 1000) for i in range(4)])
        result = await mpc.output(mpc.sorted(inputs[0] + inputs[2]))
        assert result == sorted(result)

    async def network() -> None:
        number = mpc.SecFxp(32)
        random = np.random.default_rng(index)
        values = mpc.input(number.array(random.normal(size=(2, 32))), senders=2)
        for _ in range(4):
            values = values @ mpc.input(number.array(random.normal(scale=0.2, size=(32, 32))), senders=0)
            values = values * (values > 0)
        await mpc.output(values)

    mpc.run(mpc.start())
    mpc.run({"sort": sort, "network": network}[workload]())
    mpc.run(mpc.shutdown())
    if child:
        os.waitpid(child, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", choices=["spu", "mpyc"])
    parser.add_argument("workload")
    parser.add_argument("rank", type=int, choices=[0, 1])
    parser.add_argument("port", type=int)
    arguments = parser.parse_args()
    (run_spu if arguments.library == "spu" else run_mpyc)(arguments.workload, arguments.rank, arguments.port)


if __name__ == "__main__":
    main()
