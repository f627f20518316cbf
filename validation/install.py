"""The package as users get it: from a wheel and from a git URL, outside the checkout, and how soon it answers."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from validation.common import ROOT, duration, elapsed, table

DEMO = "dispatch ieee30 --objective combined --solver fpa --seed 1 --strict"
QUICK = "dispatch unit40 --solver fpa"


def run() -> str:
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)

        def call(program: str | Path, *arguments: str | Path) -> None:
            environment = os.environ | {"NUMBA_CACHE_DIR": str(home / "cache")}
            subprocess.run([program, *arguments], cwd=home, env=environment, check=True, capture_output=True)

        def first_run() -> None:
            shutil.rmtree(home / "cache", ignore_errors=True)
            call(command, *QUICK.split())

        python, command = home / "env/bin/python", home / "env/bin/gridceed"
        call(sys.executable, "-m", "venv", "env")
        call(python, "-m", "pip", "wheel", "--no-deps", ROOT)
        call(python, "-m", "pip", "install", f"git+{ROOT.as_uri()}")
        times = {f"`gridceed {QUICK}`, first run": elapsed(first_run, 3)}
        call(command, *DEMO.split())
        call(python, "-m", "pip", "install", "--force-reinstall", "--no-deps", next(home.glob("*.whl")))
        for arguments in (DEMO, QUICK):
            call(command, *arguments.split())
        times[f"`gridceed {QUICK}`, warm"] = elapsed(lambda: call(command, *QUICK.split()), 9)
        times["`gridceed --help`"] = elapsed(lambda: call(command, "--help"), 9)
        peer = times['`python -c "import pandapower"`'] = elapsed(lambda: call(python, "-c", "import pandapower"), 9)
    return table(
        ["command", "time", "share of the import"],
        [[name, duration(time), f"{time / peer:.2f}"] for name, time in times.items()],
    )
