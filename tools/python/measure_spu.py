"""Measures the Cheetah protocol of the `spu` package, which BumbleBee is built on, for traces/reference/spu_runs.csv.

Two processes on this machine run each case with one thread and one OT instance. A case runs several times, and the
least bytes and CPU time count, which leaves out start-up and the refills of silent OT. With --flights, a relay delays
every message and a small batch's wall time gives the flights. `spu` needs an environment of its own:

    pip install spu==0.9.5 && python measure_spu.py [--flights] [CASE ...]
"""

import argparse
import asyncio
import multiprocessing
import re
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.queues import Queue
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from spu import api, libspu
from spu.utils import frontend

HOST = "127.0.0.1"
SERVER, CLIENT = 0, 1
RELAY_DELAY = 0.02


@dataclass(frozen=True)
class Case:
    name: str
    function: Callable[..., Any]
    shapes: list[tuple[int, ...]]
    private: tuple[int, ...] = ()  # the operands that the server holds in the clear
    dtype: str = "float32"
    repeats: int = 3


@dataclass(frozen=True)
class Sample:
    sent: int
    cpu: float
    wall: float


def layer_norm(x: jax.Array, gain: jax.Array) -> jax.Array:
    """With the products that Flax's LayerNorm makes."""
    mean = x.mean(-1, keepdims=True)
    variance = jnp.maximum(0.0, jnp.square(x).mean(-1, keepdims=True) - jnp.square(mean))
    return (x - mean) * (jax.lax.rsqrt(variance + 1e-5) * gain)


def cases(elements: int) -> list[Case]:
    one: list[tuple[int, ...]] = [(elements,)]
    products = [(128, 768, 768), (64, 768, 768), (16, 768, 768), (128, 768, 64), (1, 768, 768), (197, 64, 197)]
    return [
        Case("nothing", lambda x: x + x, one),
        Case("truncate", lambda x: x * 0.3, one, repeats=5),
        Case("compare", lambda x, y: x < y, one * 2, repeats=12),
        Case("equal", lambda x, y: x == y, one * 2, dtype="int32"),
        Case("maximum", jnp.maximum, one * 2),
        Case("square", lambda x: x * x, one),
        Case("multiply", lambda x, y: x * y, one * 2),
        Case("multiply_private", lambda x, y: x * y, one * 2, private=(1,)),
        Case("reciprocal", lambda x: 1 / x, one, repeats=2),
        Case("divide", lambda x, y: x / y, one * 2, repeats=2),
        Case("inverse_square_root", jax.lax.rsqrt, one, repeats=2),
        Case("stock_exp", jnp.exp, one, repeats=2),
        Case("tanh", jnp.tanh, one, repeats=2),
        Case("stock_gelu", lambda x: x * (jax.lax.erf(x * 0.5**0.5) + 1) / 2, one, repeats=2),
        Case("stock_softmax", jax.nn.softmax, [(max(1, elements // 128), 128)], repeats=2),
        Case("layer_norm", layer_norm, [(max(1, elements // 512), 768), (768,)], private=(1,)),
        *(Case("weight_product", jnp.matmul, [(m, k), (k, n)], (1,), "int32", 2) for m, k, n in products),
        Case("share_product", jnp.matmul, [(12, 64, 64), (12, 64, 64)], dtype="int32", repeats=2),
    ]


def runtime_config() -> Any:  # noqa: ANN401
    config = libspu.RuntimeConfig(protocol=libspu.ProtocolKind.CHEETAH, field=libspu.FieldType.FM64)
    config.fxp_fraction_bits = 18
    config.max_concurrency = 1
    config.enable_pphlo_profile = config.enable_hal_profile = True
    config.experimental_enable_colocated_optimization = True
    config.cheetah_2pc_config.enable_mul_lsb_error = True
    return config


def prepare(case: Case) -> tuple[bytes, list[Any]]:
    """The compiled case, and both parties' shares of each operand."""
    secret = libspu.Visibility.VIS_SECRET
    random = np.random.default_rng(1)
    operands = [random.uniform(0.5, 2, shape).astype(case.dtype) for shape in case.shapes]
    names = [f"in{i}" for i in range(len(operands))]
    executable, _ = frontend.compile(
        frontend.Kind.JAX, case.function, operands, {}, names, [secret] * len(names), lambda _: ["out"]
    )
    io = api.Io(2, runtime_config())
    shares = [io.make_shares(x, secret, SERVER if i in case.private else -1) for i, x in enumerate(operands)]
    return executable.SerializeToString(), shares


def run_party(
    rank: int, ports: list[int], jobs: list[tuple[int, bytes, list[Any]]], log: Path, results: "Queue[list[Sample]]"
) -> None:
    options = libspu.logging.LogOptions()
    options.enable_console_logger = False
    options.system_log_path = str(log)
    libspu.logging.setup_logging(options)
    description = libspu.link.Desc()
    description.recv_timeout_ms = 120_000
    for party, port in enumerate(ports):
        description.add_party(f"party{party}", f"{HOST}:{port}")
    link = libspu.link.create_brpc(description, rank)
    runtime = api.Runtime(link, runtime_config())
    for repeats, code, shares in jobs:
        executable = libspu.Executable()
        executable.ParseFromString(code)
        samples = []
        for _ in range(repeats):
            for name, share in zip(executable.input_names, shares, strict=True):
                runtime.set_var(name, share[rank])
            link.barrier()
            cpu, wall = time.process_time(), time.perf_counter()
            runtime.run(executable)
            cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
            # The library reports traffic in its log only.
            sent = re.findall(r"total send bytes (\d+)", log.read_text())[-1]
            samples.append(Sample(int(sent), cpu, wall))
        results.put(samples)
    link.stop_link()


async def forward(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    while data := await reader.read(1 << 22):
        asyncio.get_running_loop().call_later(RELAY_DELAY, writer.write, data)
    writer.close()


async def relay(port: int, target: int) -> None:
    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            target_reader, target_writer = await asyncio.open_connection(HOST, target)
            await asyncio.gather(forward(reader, target_writer), forward(target_reader, writer))
        except ConnectionError:  # the party does not listen yet, and its peer tries again
            writer.close()

    await (await asyncio.start_server(connect, HOST, port)).serve_forever()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def measure(chosen: list[Case], delayed: bool, logs: Path) -> list[tuple[list[Sample], list[Sample]]]:
    """Each case's samples from the server and from the client."""
    own = [free_port(), free_port()]
    dialled = [free_port(), free_port()] if delayed else own
    for port, target in zip(dialled, own, strict=True):
        if delayed:
            threading.Thread(target=asyncio.run, args=(relay(port, target),), daemon=True).start()
    jobs = [(min(case.repeats, 3) if delayed else case.repeats, *prepare(case)) for case in chosen]
    context = multiprocessing.get_context("spawn")
    queues: list[Queue[list[Sample]]] = [context.Queue(), context.Queue()]
    parties = [
        context.Process(target=run_party, args=(rank, ports, jobs, logs / f"{rank}.log", queues[rank]), daemon=True)
        for rank, ports in ((SERVER, [own[0], dialled[1]]), (CLIENT, [dialled[0], own[1]]))
    ]
    for party in parties:
        party.start()
    samples = [(queues[SERVER].get(timeout=60), queues[CLIENT].get(timeout=60)) for _ in chosen]
    for party in parties:
        party.join(10)
    return samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="CASE", help="only these cases")
    parser.add_argument("--flights", action="store_true", help="count flights on batches of 16")
    parser.add_argument("--samples", action="store_true", help="print every run, with start-up and refills")
    parser.add_argument("--logs", type=Path, help="keep the library's logs, with its profile of each run, here")
    arguments = parser.parse_args()
    chosen = [
        case for case in cases(16 if arguments.flights else 16384) if case.name in (arguments.names or [case.name])
    ]
    if not chosen:
        parser.error("no such case")
    with tempfile.TemporaryDirectory() as scratch:
        measured = measure(chosen, arguments.flights, arguments.logs or Path(scratch))

    print("case,shapes," + ("flights" if arguments.flights else "bytes_to_server,bytes_to_client,server_s,client_s"))
    for case, (server, client) in zip(chosen, measured, strict=True):
        label = f"{case.name},{' '.join('x'.join(map(str, shape)) for shape in case.shapes)}"
        if arguments.flights:
            print(f"{label},{min(max(a.wall, b.wall) for a, b in zip(server, client, strict=True)) / RELAY_DELAY:.1f}")
            continue
        rows = [(b.sent, a.sent, a.cpu, b.cpu) for a, b in zip(server, client, strict=True)]
        for row in rows if arguments.samples else [tuple(map(min, zip(*rows, strict=True)))]:
            print(f"{label},{row[0]},{row[1]},{row[2]:.4f},{row[3]:.4f}")


if __name__ == "__main__":
    main()
