"""What every command does around its study: reading the system, and reporting results, warnings and errors."""

import json
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import typer

from gridceed.base.errors import ConvergenceError, GridceedError, GridceedWarning, InputError
from gridceed.cli import python_files
from gridceed.cli.options import WORKERS, FlagValue
from gridceed.cli.values import column_map, numbers_and_words
from gridceed.options import OPTIONS

if TYPE_CHECKING:
    from rich.console import Console

    from gridceed.model.case import Case
    from gridceed.results.base import Arguments, Result
    from gridceed.results.dispatch import Dispatch
    from gridceed.results.schedule import Schedule
    from gridceed.results.trace import Trace
    from gridceed.results.verification import Verification
    from gridceed.studies.systems import BSource, Net

NOT_VERIFIED, BAD_INPUT, NOT_SOLVED, INTERRUPTED = 1, 2, 3, 130


@dataclass
class Session:
    flags: dict[str, FlagValue]
    stdout: TextIO
    notes: list[str] = field(default_factory=list)

    def system(self, name: str | None = None) -> "Case | Net":
        from gridceed.studies.systems import check_saving, is_net, load_system, network_suffix, use_simbench_losses

        flags = self.flags
        self._check_outputs()
        reading = {key: flags.get(key) for key in ("order", "emission_order", "base_mva")}
        reading["columns"] = column_map(flags.get("columns") or [])
        source = name or flags["system"]
        system = load_system(source, flags.get("units"), **reading)
        if flags.get("simbench_losses"):
            use_simbench_losses(system)
        if flags.get("write_net"):
            network_suffix(flags["write_net"])
        for flag in ("write_net", "trace", "factors"):
            if flags.get(flag) and not is_net(system):
                raise InputError(f"--{flag.replace('_', '-')} needs a network, and {source} is a case with none.")
        self._attach_factors(system)
        if flags.get("write_net"):
            check_saving(system, flags["write_net"], with_schedule="profile" in flags)
        return system

    def _attach_factors(self, net: "Net") -> None:
        """Beside a unit table, they are for the machines that are left with no curve."""
        from gridceed.studies.factors import attach

        factors, by = self.flags.get("factors"), self.flags.get("factors_by")
        if factors is not None:
            attach(net, factors, by, only_fills_in=self.flags.get("units") is not None)
        elif by is not None:
            raise InputError("--factors-by names the column for --factors. Give those too.")

    def traced(self, net: "Net", chosen: "Dispatch | Schedule") -> "Trace | None":
        if not self.flags.get("trace"):
            return None
        from gridceed.studies.trace import trace

        return trace(net, chosen, **{name: self.flags[name] for name in WORKERS})

    def arguments(self) -> "Arguments":
        """The flags that go to the study under their own names."""
        given = {name: value for name, value in self.flags.items() if name in OPTIONS and name not in ("system", "out")}
        for name in ("penalty", "emission_cap", "reserve_mw"):
            if given.get(name) is not None:
                given[name] = numbers_and_words(name, given[name])
        if given.get("extend") is not None:
            given["extend"] = python_files.extension(given["extend"])
        if given.get("solver") is not None:
            given["solver"] = python_files.solver(given["solver"])
        if "b" in given:
            given["b"] = self.b()
        return {name: value for name, value in given.items() if value is not None}

    def b(self) -> "BSource | None":
        from gridceed.files.b.b_file import read_b

        source, base = self.flags["b"], self.flags["b_base_mva"]
        if base is not None and source is None:
            raise InputError("--b-base-mva describes a B file. Give the file with --b.")
        return source if base is None else read_b(source, base)

    def finish_dispatch(self, system: "Case | Net", result: "Result", chosen: "Dispatch") -> None:
        """Report a result whose dispatch `chosen` is verified, and written back, where the system is a network."""
        from gridceed.studies.systems import is_net

        check = traced = None
        if is_net(system):
            from gridceed.studies.verify import verify

            check = verify(system, chosen, **{name: self.flags[name] for name in WORKERS})
            traced = self.traced(system, chosen) if check.converged else None
        self.report(result, check, traced, {"verification": check})
        if check and not check.converged:
            undone = "nothing is traced" if self.flags.get("trace") else "no network is written"
            raise ConvergenceError(f"The power flow diverges with these setpoints, so {undone}.")
        self.conclude(system, chosen, check is None or check.ok)

    def exit_if_strict(self, ok: bool) -> None:
        if self.flags.get("strict") and not ok:
            if path := self.flags.get("write_net"):
                say(f"{path} is not written, as the verification failed under --strict.")
            raise typer.Exit(NOT_VERIFIED)

    def conclude(self, system: "Case | Net", chosen: "Dispatch | Schedule", ok: bool) -> None:
        self.exit_if_strict(ok)
        if path := self.flags.get("write_net"):
            from gridceed.studies.apply import apply
            from gridceed.studies.systems import save_network

            apply(system, chosen)
            save_network(system, path)
            say(f"Wrote {path}" + ", with the schedule as controllers for run_timeseries" * ("profile" in self.flags))

    def report(
        self,
        result: "Result",
        check: "Verification | None" = None,
        traced: "Trace | None" = None,
        nested: Mapping[str, object] | None = None,
    ) -> None:
        from gridceed.results.base import plain

        if self.flags.get("as_json"):
            self.print_json(result.to_dict() | plain({**(nested or {}), **({"trace": traced} if traced else {})}))
        else:
            from gridceed.report.terminal import show

            show(self.console(), result, check, traced)
        if self.flags.get("out"):
            from gridceed.report.folder import write_report

            systems = self.flags["system"]
            name = ", ".join(Path(each).name for each in ([systems] if isinstance(systems, str) else systems))
            page = write_report(result, self.flags["out"], check, trace=traced, name=name, notes=tuple(self.notes))
            say(f"Wrote {page}")

    def print_json(self, data: object) -> None:
        print(json.dumps(data, allow_nan=False), file=self.stdout)

    def console(self) -> "Console":
        from rich.console import Console

        return Console(file=self.stdout, highlight=False)

    def _check_outputs(self) -> None:
        """Before the study, so that its work is not lost to a mistyped path."""
        out = self.flags.get("out")
        if out:
            nearest = next(path for path in (Path(out), *Path(out).absolute().parents) if path.exists())
            if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
                raise InputError(f"Cannot write to the folder {out}: {nearest} is not a writable folder.")
        for path in filter(None, map(self.flags.get, ("write_net", "write_b"))):
            if not (Path(path).parent.is_dir() or (out and Path(path).parent == Path(out))):
                raise InputError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.")


def say(message: str) -> None:
    from gridceed.report.text import printable

    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def session(flags: dict[str, FlagValue]) -> Iterator[Session]:
    """Standard output carries the result alone. Warnings are said once each, and errors become exit codes."""
    from gridceed.base.compiled import on_compile

    current = Session(flags, sys.stdout)

    def show_warning(message: Warning | str, category: type[Warning], *rest: object) -> None:
        if issubclass(category, GridceedWarning) and str(message) not in current.notes:
            current.notes.append(str(message))
            say(f"warning: {message}")

    notice = "Compiling the solvers. This takes a few seconds, and is kept for later runs."
    with warnings.catch_warnings(), redirect_stdout(sys.stderr), on_compile(lambda: say(notice)):
        warnings.simplefilter("always", GridceedWarning)
        warnings.showwarning = show_warning  # type: ignore[assignment]
        try:
            yield current
        except GridceedError as error:
            say(f"error: {error}")
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else NOT_SOLVED) from None
        except KeyboardInterrupt:
            resumes = flags.get("out") and ("runs" in flags or "profile" in flags)
            say("Interrupted." + " Run the same command again to resume." * bool(resumes))
            raise typer.Exit(INTERRUPTED) from None
