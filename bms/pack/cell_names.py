"""Names a set of cells in a message."""

from collections.abc import Sequence
from itertools import groupby

MAX_RUNS_NAMED = 12  # keeps a line about thousands of cells readable


def name_cells(numbers: Sequence[int]) -> str:
    """Numbers in rising order as words: `cell 3`, or `cells 1-4, 7`."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    names = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:MAX_RUNS_NAMED]]
    more = " and more" if len(runs) > MAX_RUNS_NAMED else ""
    return f"cell{'s' * (len(numbers) > 1)} {', '.join(names)}{more}"
