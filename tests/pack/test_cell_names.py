from bms.pack.cell_names import name_cells


def test_cells_are_named_briefly():
    assert name_cells([3]) == "cell 3"
    assert name_cells([1, 2, 3, 4, 7]) == "cells 1-4, 7"
    assert len(name_cells(range(1, 2000, 2))) < 80
