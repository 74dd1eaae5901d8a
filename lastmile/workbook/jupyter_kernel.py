"""Settings for the Jupyter kernels that run the notebooks."""

import asyncio

import zmq
from jupyter_client.manager import AsyncKernelManager

SHUTDOWN_DELAY_SECONDS = 0.2


class DelayedShutdownManager(AsyncKernelManager):
    """A kernel manager that lets a kernel finish its last reply before shutting it down."""

    async def shutdown_kernel(self, now: bool = False, restart: bool = False) -> None:  # type: ignore[override]
        """Wait a moment, and then pass `now` and `restart` on to Jupyter's own shutdown."""
        # A shutdown interrupts the kernel, which prints an error if it is still ending its reply.
        await asyncio.sleep(SHUTDOWN_DELAY_SECONDS)
        await super().shutdown_kernel(now, restart)


def kernel_settings() -> dict[str, str]:
    """Return the settings that encrypt a kernel's messages, if this Jupyter can do so.

    A Jupyter that can encrypt them warns when they are sent over plain TCP.
    """
    can_encrypt = hasattr(AsyncKernelManager, "transport_encryption") and zmq.has("curve")
    return {"transport_encryption": "auto"} if can_encrypt else {}
