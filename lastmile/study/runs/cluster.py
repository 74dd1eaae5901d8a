"""Send a sweep's runs to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager

from joblib import parallel_config

from lastmile.core.errors import InputError

# How long to wait for the scheduler to answer, and then for its first worker.
TIMEOUT_SECONDS = 20


@contextmanager
def connect(scheduler: str) -> Iterator[None]:
    """Make joblib use the cluster at the address `scheduler` within the ``with`` block.

    With an empty address, joblib stays on this machine.

    Raises
    ------
    InputError
        If Dask is not installed, or no scheduler answers.
    """
    if not scheduler:
        yield
        return

    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "lastmile[cluster]"') from None

    try:
        client = Client(scheduler, timeout=TIMEOUT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at '{scheduler}': {error}") from None

    with client, parallel_config(backend="dask", wait_for_workers_timeout=TIMEOUT_SECONDS):
        yield
