from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_a_notebook_runs_without_an_error_or_a_warning(file, tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(file, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", ())]
    assert len(outputs) > 3
    assert not [each.text for each in outputs if "Warning" in each.get("text", "")]
