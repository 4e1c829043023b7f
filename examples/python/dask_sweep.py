"""Spreads a sweep over Dask workers. Usage: dask_sweep.py OUT.csv [SCHEDULER]

Without a scheduler's address, it starts two workers on this machine. Each worker needs the package installed.
"""

import sys

import pandas as pd
from dask.distributed import Client

import secdtd

SWEEP = secdtd.Request(
    "sweep",
    framework=["bolt", "bumblebee"],
    model={"model_type": "bert", "num_hidden_layers": 8},
    tokens=[64, 128],
    bandwidth="10Mbps..10Gbps:20",
    rtt="1ms..100ms:10",
    drop=["none", "secdtd"],
    drop_layers=[1, 5],
)


def spread(client: Client, sweep: secdtd.Request, shards: int) -> pd.DataFrame:
    """The same rows in the same order as `sweep.run()` gives."""
    requests = [sweep.replace(shard=f"{i + 1}/{shards}", jobs=1) for i in range(shards)]
    frames: list[pd.DataFrame] = client.gather(client.map(secdtd.Request.run, requests))
    return pd.concat(frames, ignore_index=True)


def main(out: str, scheduler: str | None = None) -> None:
    with Client(scheduler) if scheduler else Client(n_workers=2, dashboard_address=None) as client:
        rows = spread(client, SWEEP, shards=8)
    rows.to_csv(out, index=False)
    print(f"Wrote {len(rows)} rows to {out}. The best speed-up is {rows.speedup.max():.2f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
