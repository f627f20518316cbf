"""Which positions a study plans, which its profile sets, and which it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.conversion import Conversion
from gridceed.grid.tables import Net
from gridceed.grid.taps import stated as tables
from gridceed.grid.taps.controllers import RestRule, rest_rules, warn_of_other_controllers
from gridceed.grid.taps.gangs import gangs_of
from gridceed.grid.taps.stated import Stated, stated
from gridceed.grid.taps.tabulating import is_connected, is_open_ended, tabulate
from gridceed.model.network.changers import Changer, Place
from gridceed.model.network.network import Network
from gridceed.model.network.taps import Band, Tap, Taps
from gridceed.model.time.profile import POSITION_COLUMNS, Columns

MOST_NOTCHES = 41  # that are tabulated. Between so many, the spline is as good as the formula


@dataclass(frozen=True)
class TapOptions:
    model: str
    frees_all: bool = False  # taps=True
    profile: Columns = field(default_factory=dict)


def with_taps(net: Net, conversion: Conversion, network: Network, options: TapOptions) -> Network:
    warn_of_other_controllers(net)
    tables.warn_of_untabulated_positions(net)
    marked, unmarked = tables.offered(net)
    tables.warn_of_marks_without_range(net, marked)
    if options.frees_all and not (marked or unmarked):
        warn("taps=True frees nothing: no tap changer in service has a tap_min and a tap_max and may be controlled.")

    rules: dict[Place, list[RestRule]] = {}
    for rule in rest_rules(net):
        rules.setdefault(rule.place, []).append(rule)
    profiled = _profiled(net, options.profile, rules)
    freed = [place for place in marked + unmarked * options.frees_all if place not in rules and place not in profiled]
    wanted = [stated(net, place) for place in _for_model(freed, list(rules), options.model)]
    notches = {each.place: _notches(each, rules.get(each.place, ())) for each in wanted}
    notches = {place: at for place, at in (notches | profiled).items() if len(at) and is_connected(conversion, place)}
    changers = _with_effect(tabulate(net, conversion, notches))

    movable = _feeding(conversion, [each for each in wanted if each.place in changers])
    planned = [_tap(conversion, each, changers[each.place], notches[each.place], rules) for each in movable]
    taps = Taps(gangs_of(net, conversion, planned))
    if options.model == "dc":
        taps = _phase_shifters(taps)
    held = [] if options.frees_all else [place for place in unmarked if place not in rules and place not in profiled]
    return replace(
        network,
        taps=taps,
        profiled_changers=tuple(changers[place] for place in profiled if place in changers),
        held_taps=tuple(_worth_freeing(net, held, options.model)),
        frees_all_taps=options.frees_all,
    )


def _for_model(freed: list[Place], controlled: list[Place], model: str) -> list[Place]:
    if freed and model not in ("opf", "dc"):
        warn(f"The model {model} holds the position of {listed(freed)}. In opf it is a decision.")
    if controlled and model not in ("opf", "ac"):
        warn(
            f"The model {model} has no voltages, so it holds {listed(controlled)}, which a controller moves. verify "
            "runs that controller, and ac and opf follow it."
        )
    return sorted(freed * (model in ("opf", "dc")) + controlled * (model in ("opf", "ac")), key=_in_order)


def _in_order(place: Place) -> tuple[bool, str, int, bool]:
    return place.et == "shunt", place.et, place.element, place.column == "tap2_pos"


def _worth_freeing(net: Net, held: list[Place], model: str) -> list[Place]:
    return [place for place in held if tables.may_shift_phase(net, place)] if model == "dc" else held * (model == "opf")


def _notches(changer: Stated, rules: Sequence[RestRule]) -> Floats:
    """At which it is tabulated, from its least position to its greatest. There are none if it cannot move."""
    place, is_continuous = changer.place, any(rule.is_continuous for rule in rules)
    least, most = (changer.least, changer.most) if is_continuous else (np.ceil(changer.least), np.floor(changer.most))
    if not -np.inf < least < most < np.inf:
        warn(f"{place} has no range of positions, so it is held. Give it tap_min and tap_max, or a shunt max_step.")
        return np.zeros(0)
    if changer.tabulated is None:
        return np.linspace(least, most, MOST_NOTCHES if is_continuous else int(min(most - least + 1, MOST_NOTCHES)))
    if is_continuous:
        raise InputError(
            f"{place} has a table of characteristics, and controller {rules[0].controller} would set positions between "
            "its rows, which runpp takes for a ratio of 1. Use a DiscreteTapControl."
        )
    steps = changer.tabulated[(changer.tabulated % 1 == 0) & (changer.tabulated >= least) & (changer.tabulated <= most)]
    unbroken = max(np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1), key=len)
    if len(unbroken) < most - least + 1:
        kept = f"moves from {unbroken[0]:g} to {unbroken[-1]:g}" if len(unbroken) > 1 else "is held"
        warn(f"The table of characteristics of {place} lacks some positions from {least:g} to {most:g}, so it {kept}.")
    return unbroken if len(unbroken) > 1 else np.zeros(0)


def _with_effect(changers: dict[Place, Changer]) -> dict[Place, Changer]:
    idle = [place for place, changer in changers.items() if not changer.has_effect]
    if of_taps := [place for place in idle if place.et != "shunt"]:
        warn(
            f"The tap of {listed(of_taps)} has no effect in runpp, so it is held. It needs a tap_changer_type such as "
            '"Ratio", a tap_side, a tap_neutral and a step; at a star point, a tap_step_degree too, which may be 0.'
        )
    if of_shunts := [place for place in idle if place.et == "shunt"]:
        warn(f"The step of {listed(of_shunts)} has no effect, as it has no q_mvar and no p_mw, so it is held.")
    return {place: changer for place, changer in changers.items() if place not in idle}


def _feeding(conversion: Conversion, wanted: list[Stated]) -> list[Stated]:
    """A tap that feeds nothing would be run to its end, to save iron losses."""
    if idle := [each.place for each in wanted if is_open_ended(conversion, each.place)]:
        warn(f"{listed(idle)} is open at one end, so its tap is held.")
    return [each for each in wanted if each.place not in idle]


def _bands(conversion: Conversion, changer: Stated, rules: Sequence[RestRule]) -> tuple[Band, ...]:
    bands = []
    for rule in rules:
        ends = (changer.least, changer.most) if rule.stops_at_ends else (np.nan, np.nan)
        lowering_end, raising_end = ends if rule.rises else ends[::-1]
        node = int(conversion.node_of_bus[rule.bus])
        bands += [Band(rule.bus, node, rule.lower, rule.upper, raising_end, lowering_end)] * (node >= 0)
    return tuple(bands)


def _tap(
    conversion: Conversion, as_stated: Stated, changer: Changer, notches: Floats, rules: Mapping[Place, list[RestRule]]
) -> Tap:
    """Alone, until it joins a gang."""
    its_rules = rules.get(changer.place, ())
    return Tap(
        changer=changer,
        before=as_stated.position,
        neutral=as_stated.neutral,
        least=float(notches[0]),
        most=float(notches[-1]),
        move_cost=as_stated.move_cost,
        bands=_bands(conversion, as_stated, its_rules),
        is_whole=not any(rule.is_continuous for rule in its_rules),
    )


def _phase_shifters(taps: Taps) -> Taps:
    shifters = taps.phase_shifters()
    if held := [place for place in taps.places if place not in shifters.places]:
        warn(
            f"The model dc moves only phase shifters, one to a transformer, so it holds {listed(held)}. opf moves all."
        )
    return shifters


def _profiled(net: Net, profile: Columns, rules: Mapping[Place, list[RestRule]]) -> dict[Place, Floats]:
    """The positions at which to tabulate each changer that the profile sets."""
    by_step = {
        Place(et, int(element), column): frame[element].to_numpy(dtype=float)
        for (et, column), frame in profile.items()
        for element in (frame.columns if column in POSITION_COLUMNS else ())
    }
    notches = {}
    for place, positions in by_step.items():
        changer = stated(net, place)
        if why := _why_not_settable(net, changer, by_step, rules):
            raise InputError(f"The profile sets the {place.column} of {place.et} {place.element}, {why}.")
        if len(between := positions[positions % 1 != 0]):
            warn(f"The profile sets the {place.column} of {place} to {between[0]:g}, which is between two notches.")
        others = [changer.neutral, changer.neutral + 1] if changer.tabulated is None else changer.tabulated
        notches[place] = np.union1d(positions, others)  # with two at least, it shows whether it has an effect
    return notches


def _why_not_settable(
    net: Net, changer: Stated, by_step: Mapping[Place, Floats], rules: Mapping[Place, list[RestRule]]
) -> str | None:
    place, positions = changer.place, by_step[changer.place]
    if place.column not in net[place.et]:
        return "but the net has no such column"
    if place in rules:
        return f"which controller {rules[place][0].controller} would move again. Take that out of service"
    if len(beyond := positions[(positions < changer.least) | (positions > changer.most)]):
        return f"to {beyond[0]:g}, outside its range of {changer.least:g} to {changer.most:g}"
    if changer.tabulated is not None and len(lacking := np.setdiff1d(positions, changer.tabulated)):
        return f"to {lacking[0]:g}, which its table of characteristics lacks, and runpp would get wrong in silence"
    sharing = tables.sharing_characteristic(net, place)
    if apart := [other for other in sharing if not np.array_equal(by_step.get(other, ()), positions)]:
        return f"which shares its characteristic with {listed(apart)}. {tables.OWN_CHARACTERISTIC}"
    return None
