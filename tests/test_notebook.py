import nbclient
import nbformat

from tests.reference import ROOT

# The notebook's text makes these claims.
CLAIMS = """
losses = lossopt.compare(sized, ["exact", "slice", variant]).sum()
assert losses["slice"] < 0.1 * losses["exact"] < losses["slice (weights=with_room)"]
assert scores.summary["failed"].sum() == 0
assert scores.summary["mean_error"].idxmin() == "slice-mass"
"""


def test_the_tutorial_on_slices_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "slices.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 3
