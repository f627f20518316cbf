"""The headers that other tools and operators use. Unlike a column's own spellings, they give way to those."""

import re

from gridceed.files.tables.headers import Header, unit_column, with_measure_in_name
from gridceed.model.units.columns import Column, column_named

# Columns that are only read: `folding` makes standard ones of them.
FOLDED = {
    column.name: column
    for column in (
        Column("capacity", "MW", "the output of which limits may be shares, and else the maximum", mw_power=1),
        Column("variable_om", "$/MWh", "a linear cost on top of the fuel's", mw_power=-1),
        Column("hot_start_cost", "$", "cost of a start soon after a stop"),
        Column("cold_start_cost", "$", "cost of a later start"),
        Column("cold_start_h", "h", "hours off, beyond the least, for which a start is still hot"),
    )
}

POWER_UNIT = r"[kmg]w(?!h)\w*"
_TIME = r"h|hrs?|hours?|min(?:ute)?s?|days?"
# Each column's headers, as letters and digits, and the units that such a header may have, if it has one.
_COMMON = {
    "capacity": (
        r"(?:existing|installed|nameplate|rated|nominal|net|unit|reg(?:istered)?)?cap(?:acity)?"
        r"|pnom|(?:rated|nominal|installed)(?:power|output)",
        POWER_UNIT,
    ),
    "p_min_mw": (r"min(?:imum)?(?:load|gen|stable(?:level|load|generation|output))|msl|pcapmin", f"{POWER_UNIT}|%|pu"),
    "p_max_mw": (r"maxgen|pcapmax", POWER_UNIT),
    "min_up_h": (r"(?:min|minimum|least)uptime|(?:min|minimum)(?:up|on|run|ontime|runtime)", _TIME),
    "min_down_h": (r"(?:min|minimum|least)(?:down|dn)time|(?:min|minimum)(?:down|dn|off|offtime)", _TIME),
    "hot_start_cost": (r"hot(?:start(?:up)?)?costs?|start(?:up)?costs?hot|hsc", ".*"),
    "cold_start_cost": (r"cold(?:start(?:up)?)?costs?|start(?:up)?costs?cold|csc", ".*"),
    "cold_start_h": (r"cold(?:start(?:up)?)?(?:h|hrs?|hours?|time)|tcold|csh", _TIME),
    "fuel_c1": (r"(?:avg|average|net|fullload|incremental)?heatrate(?:avg|average)?", r"(?!.*/h(?:r|our)?$).*"),
    "fuel_price": (r"fuelcosts?(?:.*(?:btu|gj|cal))", ".*"),
    "variable_om": (r"(?:v|var|variable)(?:om|oandm|operations?andmaintenance)(?:costs?|charge)?", ".*"),
    "cost_c0": (r"standbycost", ".*"),
    "cost_c1": (r"variablecosts?|srmc", ".*"),
    "cost_c2": (r"marginalcostquadratic", ".*"),
}
_GENX = {"up_time": "min_up_h", "down_time": "min_down_h"}  # elsewhere an uptime is an availability


def common_column(header: Header) -> str | None:
    """The column that a header of numbers names in common words, or with its unit among its words."""
    if header.name in _GENX:
        return _GENX[header.name]
    header = with_measure_in_name(header)
    for name, (words, units) in _COMMON.items():
        is_worded = any(re.fullmatch(words, key) for key in (header.stem, header.key, header.stem + header.unit))
        if is_worded and (not header.unit or re.fullmatch(units, header.unit)):
            return name
    by_stem = unit_column(header._replace(key=header.stem))
    column = readable_column(by_stem or "")
    is_a_rate = column and column.measure == "MW" and "/" in header.unit and "ramp" not in column.name
    return by_stem if column and column.measure and not is_a_rate else None


def readable_column(name: str) -> Column | None:
    return FOLDED.get(name) or column_named(name)
