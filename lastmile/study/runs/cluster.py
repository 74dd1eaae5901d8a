"""Send a sweep's runs to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager

from joblib import parallel_config

from lastmile.core.errors import InputError

PATIENCE = 20


@contextmanager
def connected(scheduler: str) -> Iterator[None]:
    """Inside, joblib uses the cluster. With no address it stays on this machine."""
    if not scheduler:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "lastmile[cluster]"') from None
    try:
        client = Client(scheduler, timeout=PATIENCE)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at '{scheduler}': {error}") from None
    with client, parallel_config(backend="dask", wait_for_workers_timeout=PATIENCE):
        yield
