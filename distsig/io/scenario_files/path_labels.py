"""The labels of paths: their order, what is odd about them, and pairing files by them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distsig.core.arrays import Floats, Ints
from distsig.errors import InputError, listing
from distsig.io.scenario_files.keys import label_form, usual_form
from distsig.io.scenario_files.raw import NO_OPTION, PathLabels, Raw
from distsig.io.scenario_files.times import split_numbered
from distsig.io.tables.numbers import Cell, as_label


def path_numbers(labels: Sequence[Cell]) -> Floats | None:
    """Return the numbers in labels that differ in nothing else, as 7 and 8 or sim_7 and sim_8."""
    parts = [split_numbered(label) for label in labels]
    if all(parts) and len({part[0] for part in parts if part}) == 1:
        return np.array([part[1] for part in parts if part])
    return None


def sorted_labels(labels: Sequence[Cell]) -> tuple[PathLabels | None, Ints]:
    """Return the paths that labels name, in the order of their numbers, and that order.

    Names keep their order. Labels that repeat name no paths.
    """
    numbers, names = path_numbers(labels), [as_label(label) for label in labels]
    if numbers is not None and len(set(numbers)) == len(numbers):
        return np.sort(numbers), np.argsort(numbers)
    return names if all(names) and len(set(names)) == len(names) else None, np.arange(len(labels))


def strays(names: Sequence[str]) -> list[str]:
    """Return the few labels, such as ``95%``, that stand among many such as 7 or ``Path 7``."""
    form, shares = usual_form(names), {name for name in names if name.endswith("%")}
    odd = shares if 2 * len(shares) < len(names) else ()
    return [] if form is None else [n for n in names if label_form(n) != form or n in odd]


def check(
    paths: PathLabels | None, name: str, empty_rows: str, notes: list[str], doubts: list[str]
) -> None:
    """Add to a file's remarks what its labels show of paths that are lost, or that are none."""
    if isinstance(paths, list):
        odd = strays(paths)
        if odd and usual_form(paths) == "":
            raise InputError(f"{name} has {listing(odd)} among its path numbers. {NO_OPTION}")
        numbers = Counter(part[1] for label in paths if (part := split_numbered(label)))
        if odd:
            doubts.append(
                f"Took {listing(odd)} for paths, though the others are labelled in another way. "
                "Delete whatever is no path."
            )
        elif len(numbers) > 1 and min(numbers.values()) > 1 and not paths[0][0].isdigit():
            wordings = dict.fromkeys(part[0] for label in paths if (part := split_numbered(label)))
            doubts.append(
                f"The labels {listing(wordings)} come with the same numbers, and were all taken "
                "for paths of one asset. If they are several assets, put their names and the "
                "paths' numbers in columns of their own."
            )
    elif paths is not None and not isinstance(paths, range) and len(paths) > 1:
        broken = np.asarray(paths)[np.asarray(paths) % 1 != 0]
        if 0 < 2 * len(broken) < len(paths):
            raise InputError(
                f"{name} has {listing(f'{each:g}' for each in broken)} among its path numbers. If "
                "those are percentiles of the paths, no option leaves them out, so delete them."
            )
        holes = np.flatnonzero(np.diff(paths) > 1)
        if holes.size and 2 * holes.size < len(paths):  # otherwise they were never meant to count
            absent = int(paths[-1] - paths[0] + 1 - len(paths))
            text = f"The paths' numbers skip {absent:,}, first after {paths[holes[0]]:.15g}"
            if empty_rows:
                doubts.append(
                    f"{text}, and there is nothing in {empty_rows}. Restore the paths, or delete "
                    "the empty rows if they are not wanted."
                )
            else:
                notes.append(f"{text}.")


def pair_paths(raws: list[Raw]) -> list[Raw]:
    """Put the paths of several files in one order, by their labels. Refuse other paths."""
    labelled = [raw for raw in raws if raw.paths is not None]
    if len({raw.values.shape[0] for raw in raws}) > 1 or len(raws) < 2 or not labelled:
        return raws  # the sizes are refused with those of the times
    paired = [raw if raw.paths is None else _in_the_order_of(labelled[0], raw) for raw in raws]
    bare = next((raw for raw in paired if raw.paths is None), None)
    moved = next((raw for raw in paired if raw.reordered), None)
    if bare is not None and moved is not None:
        bare.doubts.append(
            f"Its paths have no labels, and were paired with those of {moved.name} in the order "
            "of that file's labels, which is not the order of its rows. Label them to be sure."
        )
    return paired


def _in_the_order_of(first: Raw, raw: Raw) -> Raw:
    assert first.paths is not None
    assert raw.paths is not None
    wanted, own = np.asarray(first.paths), np.asarray(raw.paths)
    if isinstance(first.paths, list) == isinstance(raw.paths, list):
        if np.array_equal(wanted, own):
            return raw
        ranks, order = np.argsort(np.argsort(wanted)), np.argsort(own)
        counts_on = not isinstance(raw.paths, list) and all(
            each.min() in (0, 1) and np.ptp(each) == len(each) - 1 for each in (wanted, own)
        )
        if counts_on or np.array_equal(own[order][ranks], wanted):
            if own.dtype.kind != "U" and own.min() != wanted.min():
                raw.notes.append(
                    f"Paired its path {own.min():g} with path {wanted.min():g} of {first.name}, "
                    "and so on."
                )
            if np.array_equal(order[ranks], np.arange(len(own))):
                return raw
            return replace(raw, values=raw.values[order[ranks]], paths=first.paths, reordered=True)
    known = {as_label(label) for label in wanted.tolist()}
    shown = [as_label(label) for label in own.tolist()]
    raise InputError(
        f"The files do not hold the same paths: {raw.name} has "
        f"{listing([label for label in shown if label not in known] or shown, 3)}, which "
        f"{first.name} lacks. No option pairs them. If they are the same paths, give them the same "
        "labels; if they are more paths of the same assets, join the files into one."
    )
