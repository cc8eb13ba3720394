import warnings

import nbformat
from matplotlib import pyplot

import lossopt
from tests.reference import ROOT


def test_the_tutorial_on_slices_runs_and_its_claims_hold():
    """The cells run in this process: a kernel of their own would spend seconds on imports."""
    notebook, names = nbformat.read(ROOT / "examples" / "slices.ipynb", as_version=4), {}
    nbformat.validate(notebook)
    pyplot.switch_backend("agg")
    with warnings.catch_warnings():
        for cell in notebook.cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                pyplot.close("all")
    losses = lossopt.compare(names["sized"], ["exact", "slice", names["variant"]]).sum()
    assert losses["slice"] < 0.1 * losses["exact"] < losses["slice (weights=with_room)"]
    errors = names["scores"].summary["mean_error"]
    assert errors["slice-mass"] < errors["slice (weights=with_room)"] < errors["slice"]
