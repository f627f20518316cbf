"""Arguments in, a study called, a report out. Studies are imported by the command that needs them."""

import atexit
import gc
import sys


def main() -> None:
    # The libraries' objects live as long as the process. Searching them for garbage takes a quarter of a short run.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    from gridceed.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console lacks some of the symbols
    app()
