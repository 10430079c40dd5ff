"""Every notebook in `examples` runs from top to bottom in a real kernel, and stores no output."""

import nbformat
import pytest
from folders import ROOT
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))


def test_there_are_notebooks():
    assert NOTEBOOKS


@pytest.mark.long
@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.name)
def test_a_notebook_runs(file, tmp_path, monkeypatch):
    notebook = nbformat.read(file, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code), "clear its outputs"

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path / "runtime"))
    # With no folders of kernels to choose from, the kernel is this Python's own.
    own = KernelSpecManager(kernel_dirs=[])
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=own, ip="127.0.0.1")
    folder = {"metadata": {"path": tmp_path}}
    NotebookClient(notebook, km=kernel, timeout=120, resources=folder).execute(cleanup_kc=True)

    outputs = [output for cell in code for output in cell.outputs]
    assert any(output.output_type in ("execute_result", "display_data") for output in outputs)
    # A view that fails to draw leaves an error without stopping the notebook.
    assert [output for output in outputs if output.output_type == "error"] == []
