"""Run tasks on a Dask cluster that the user names. There is no default cluster."""

import pickle
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from ..errors import Cancelled, ClusterError, MissingPackageError, ParameterError
from ..mapped import pickled_without_maps
from ..version import VERSION

_CONNECT_S = 10
_POLL_S = 0.01
_MOST_IN_FLIGHT = 64


class Cluster:
    """Calls functions on the workers. Dask repeats a call whose worker dies, so each must be safe to repeat."""

    def __init__(self, client: Any) -> None:
        self._client = client

    @property
    def slots(self) -> int:
        """How many calls to keep under way: two for each thread, so that none waits for the network."""
        return min(2 * max(sum(self._client.nthreads().values()), 2), _MOST_IN_FLIGHT)

    def call(self, stopped: threading.Event, function: Callable[..., Any], *arguments: Any) -> Any:
        """Wait for the result, or until `stopped` is set."""
        from distributed import KilledWorker

        future = self._client.submit(_call, VERSION, function, *arguments, pure=False)
        try:
            while not future.done():
                if stopped.wait(_POLL_S):
                    raise Cancelled
            return future.result()
        except KilledWorker:
            raise ClusterError(
                "Every worker that took this task died. Give the workers more memory, or choose a larger spacing."
            ) from None
        except (CancelledError, ConnectionError):
            raise ClusterError("The Dask scheduler dropped the job. Check that it runs, and start again.") from None
        finally:
            future.release()

    def share(self, make: Callable[..., Any], *arguments: Any) -> Any:
        """An argument for `call` that arrives as a `Shared`. The scheduler keeps it, so it outlives any worker."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(Shared, pickled_without_maps((make, arguments)), pure=False)


class Shared:
    """What each worker makes once for itself, because it cannot be pickled."""

    def __init__(self, recipe: bytes) -> None:
        self._recipe, self._lock = recipe, threading.Lock()
        self._made: Any = None

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Shared, (self._recipe,)

    def get(self) -> Any:
        with self._lock:
            if self._made is None:
                make, arguments = pickle.loads(self._recipe)
                self._made = make(*arguments)
            return self._made


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster | None]:
    """The cluster of an address or a `distributed.Client`, or None for None. The user's own client stays open."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise MissingPackageError(
            'A scheduler needs Dask. Install it with: pip install "dask[distributed]", or leave the scheduler out.'
        ) from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise ClusterError("The Dask client is closed. Connect a new one, or give the scheduler's address.")
        yield Cluster(scheduler)
        return
    # Dask would complete an address that lacks its host or its port.
    host, _, port = scheduler.rpartition("://")[2].rpartition(":") if isinstance(scheduler, str) else ("", "", "")
    if not host.strip() or not port.isdecimal():
        raise ParameterError(f"The scheduler cannot be {scheduler!r}. Give tcp://HOST:PORT, or a Dask Client.")
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Check the address, and that it runs."
        ) from None
    try:
        yield Cluster(client)
    finally:
        client.close()


def _call(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if version != VERSION:
        raise ClusterError(f"A worker has FreehandRecon {VERSION}, and this is {version}. Install one version on all.")
    return function(*arguments)
