"""Egret's tight formulation of a pglib-uc file, handed whole to HiGHS. It runs in `.venv-egret`, without gridceed.

python egret_peer.py FILE GAP_PCT SECONDS  prints its figures as JSON, on the last line.
"""

import json
import math
import resource
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import highspy
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData


def loaded(case_file: str) -> highspy.Highs:
    model, highs = create_tight_unit_commitment_model(create_ModelData(case_file)), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        model.write(program := str(Path(folder) / "commitment.lp"))
        highs.readModel(program)
    return highs


def main(case_file: str, gap_pct: str, limit_seconds: str) -> None:
    highs = loaded(case_file)
    highs.setOptionValue("mip_rel_gap", float(gap_pct) / 100)
    highs.setOptionValue("time_limit", float(limit_seconds))
    started = time.process_time()
    highs.run()
    seconds, info = time.process_time() - started, highs.getInfo()
    has_plan = info.primal_solution_status == highspy.kSolutionStatusFeasible
    figures = {
        "seconds": seconds,
        "is_finished": has_plan and info.mip_gap <= float(gap_pct) / 100,
        "cost": info.objective_function_value if has_plan else None,
        "bound": info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "highspy": version("highspy"),
        "egret": version("gridx-egret"),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
