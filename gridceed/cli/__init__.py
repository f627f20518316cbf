"""Arguments in, a study called, a report out. Studies are imported by the command that needs them."""

import sys


def main() -> None:
    from gridceed.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console lacks some of the symbols
    app()
