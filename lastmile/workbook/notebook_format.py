"""Tidy an executed notebook, so that two runs with the same results give the same file."""

import nbformat
from nbformat import NotebookNode

NOTEBOOK_VERSION = 4
WIDGET_MIME_TYPE = "application/vnd.jupyter.widget-view+json"
# These entries of a cell's metadata say when the cell ran.
TIMING_METADATA = ("papermill", "execution")


def normalise(notebook: NotebookNode, keep_injected_parameters: bool) -> NotebookNode:
    """Remove whatever differs between two runs of a notebook that give the same results.

    Parameters
    ----------
    notebook
        The notebook that papermill executed. It is changed in place.
    keep_injected_parameters
        Whether to keep the cell in which papermill set the parameters.

    Returns
    -------
    NotebookNode
        The notebook without times, widgets and the details of its Python, and with its code cells
        numbered from 1.
    """
    notebook.metadata = {
        "kernelspec": notebook.metadata.kernelspec,
        "language_info": {"name": "python"},
    }
    if not keep_injected_parameters:
        notebook.cells = [
            cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.tags
        ]

    for cell in notebook.cells:
        for key in TIMING_METADATA:
            cell.metadata.pop(key, None)
        if not cell.metadata.tags:
            del cell.metadata["tags"]

    code_cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for count, cell in enumerate(code_cells, start=1):
        outputs = [output for output in cell.outputs if not _is_widget(output)]
        cell.outputs = _merge_streams(outputs)
        set_execution_count(cell, count)
    return nbformat.from_dict(notebook)


def set_execution_count(cell: NotebookNode, count: int) -> None:
    """Number a code `cell` and its result with `count`."""
    cell.execution_count = count
    for output in cell.outputs:
        if "execution_count" in output:
            output.execution_count = count


def _is_widget(output: NotebookNode) -> bool:
    return WIDGET_MIME_TYPE in output.get("data", {})


def _merge_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join printed text, which the kernel sends in pieces that depend on timing."""
    merged: list[NotebookNode] = []
    for output in outputs:
        if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
            merged[-1].text += output.text
        else:
            merged.append(output)
    return merged
