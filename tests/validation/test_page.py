"""A rerun of one benchmark changes its own table, and leaves the others with the machine that they ran on."""

from validation import page


def page_of(exact, largest, *machines):
    record = "\n".join(["| machine | sections |", "| --- | --- |", *machines])
    places = {"exact": exact, "pglib.largest": largest, "machines": record}
    return "\n\nProse.\n\n".join(f"<!-- {name} -->\n{text}\n<!-- /{name} -->" for name, text in places.items())


def test_each_section_names_the_machine_of_its_last_run():
    first = page_of("1 s", "2 s", "| old (R) | `exact`, `pglib.largest` |")
    assert page.sections(first) == ["exact", "pglib.largest"]
    second = page.with_result(first, "pglib.largest", r"3 s \1", "new")
    assert second == page_of("1 s", r"3 s \1", "| old (R) | `exact` |", "| new | `pglib.largest` |")
    third = page.with_result(second, "exact", "4 s", "new")
    assert third == page_of("4 s", r"3 s \1", "| new | `exact`, `pglib.largest` |")
