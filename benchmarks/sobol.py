"""Time and peak memory of the whole command, report included, on the 25 parameters of kinetic_ecosystem.

Run: python benchmarks/sobol.py [N ...]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# The second is ten times the first, which the command rounds up to sixteen times.
SAMPLES = (4096, 40_960)
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


def measure(samples: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--model", "kinetic_ecosystem", "--samples", str(samples), "--out", folder, "--quiet"]
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "lampfit", "sobol", *flags], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            sys.exit(f"The run at N = {samples:,} failed.")
        result = json.loads((Path(folder) / "result.json").read_text(encoding="utf-8"))
    return (
        f"N = {result['samples']:>7,}  {result['solves']:>10,} solves  {seconds:6.1f} s  "
        f"({usage.ru_utime + usage.ru_stime:.1f} s of CPU)  {usage.ru_maxrss * _BYTES_PER_UNIT / 1e6:5.0f} MB at most"
    )


def main() -> None:
    print(f"{os.cpu_count()} cores. A small run first, which compiles the solver if it is not in the cache.")
    for samples in (64, *(map(int, sys.argv[1:]) if sys.argv[1:] else SAMPLES)):
        print(measure(samples), flush=True)


if __name__ == "__main__":
    main()
