"""The executor that runs tasks on the workers of a Dask cluster."""

import io
import pickle
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from typing import Any, Self

from geonetdesign._version import __version__
from geonetdesign.base.errors import GeoNetDesignError, InputError
from geonetdesign.base.executor import Executor, Outcome, blas_threads
from geonetdesign.base.progress import Progress

try:
    import distributed
except ImportError:
    raise InputError(
        "A scheduler needs Dask, which is not installed. Install geonetdesign with its 'distributed' extra, "
        "or leave the scheduler out to use this machine's cores."
    ) from None

SECONDS_TO_CONNECT = 10
_SECONDS_FOR_WORKERS = 30
_TASKS_PER_THREAD = 4


class ClusterExecutor(Executor):
    """Shared arguments travel as worker plugins.

    The scheduler hands a plugin to each worker once, also to those that join later, and it is not
    lost with a worker as scattered data would be. So the tasks of a killed worker just run again.
    """

    in_process = False

    def __init__(self, scheduler: Any, jobs: int | None, progress: Progress | None) -> None:
        super().__init__(jobs, progress)
        self._scheduler = scheduler
        self._systems: dict[int, tuple[object, str]] = {}

    def __enter__(self) -> Self:
        try:
            super().__enter__()
            self._client = self._connect()
            self.jobs = self._check_workers()
        except BaseException:
            self.__exit__()
            raise
        return self

    def _connect(self) -> "distributed.Client":
        if isinstance(self._scheduler, distributed.Client):
            return self._scheduler
        if not isinstance(self._scheduler, str) or not self._scheduler.strip():
            raise InputError(
                f"The scheduler is {self._scheduler!r}. Give an address or a distributed.Client."
            )
        try:
            client = distributed.Client(self._scheduler, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"The Dask scheduler at {self._scheduler} cannot be reached ({error}). Check the address, such as "
                "tcp://host:8786, and that `dask scheduler` runs there."
            ) from None
        return self._exits.enter_context(closing(client))

    def _check_workers(self) -> int:
        try:
            self._client.wait_for_workers(1, timeout=_SECONDS_FOR_WORKERS)
            versions = self._client.run(_version, on_error="return")
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"The Dask cluster has no worker ({error}). Start one with `dask worker`."
            ) from None
        for worker, version in versions.items():
            if version != __version__ and not isinstance(version, OSError):
                raise InputError(
                    f"The Dask worker {worker} cannot run geonetdesign {__version__} ({version}). Install that "
                    "version on every worker."
                )
        return max(sum(self._client.nthreads().values()), 1)

    def _run(
        self, function: Callable[..., Outcome], shared: tuple[Any, ...], items: Iterable[Any]
    ) -> Iterator[Outcome]:
        pending: deque[distributed.Future] = deque()
        name = None
        try:
            name = self._send((function, shared))
            for item in items:
                # As bytes, so that Dask does not search the item for tasks of its own.
                pending.append(self._client.submit(_call, name, self._pack(item), pure=False))
                if len(pending) >= _TASKS_PER_THREAD * self.jobs:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except (CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError) as error:
            raise GeoNetDesignError(
                f"The Dask cluster failed during the run ({error}). Check its logs and the workers' memory."
            ) from None
        finally:
            with suppress(Exception):
                self._client.cancel(list(pending))
            self._withdraw(name)

    def _send(self, content: object) -> str:
        name = f"geonetdesign-{uuid.uuid4().hex}"
        parcel = _Parcel(self._pack(content))
        try:
            self._client.register_plugin(parcel, name=name)
        except OSError:
            # A worker died while it was being sent; the scheduler has forgotten it by now.
            self._client.register_plugin(parcel, name=name)
        return name

    def _withdraw(self, name: str | None) -> None:
        # Tidying up on a cluster that has failed must not hide the error that says so.
        with suppress(Exception):
            if name is not None:
                self._client.unregister_worker_plugin(name)

    def _pack(self, content: object) -> bytes:
        """Pickle it, with each factorised system inside replaced by the name it was sent under, once."""
        executor = self

        class Packer(pickle.Pickler):
            def persistent_id(self, part: object) -> str | None:
                return executor._name_of(part) if part is not content and _is_sent_once(part) else None

        buffer = io.BytesIO()
        Packer(buffer, pickle.HIGHEST_PROTOCOL).dump(content)
        return buffer.getvalue()

    def _name_of(self, system: object) -> str:
        if id(system) not in self._systems:
            name = self._send(system)
            self._systems[id(system)] = system, name
            self._exits.callback(self._withdraw, name)
        return self._systems[id(system)][1]


class _Parcel(distributed.WorkerPlugin):
    """Pickled content, which a worker unpacks on first use."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed
        self.content: Any = None


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        return _open(name)


def _is_sent_once(part: object) -> bool:
    return getattr(part, "send_once", False) is True


def _open(name: str) -> Any:
    parcel = distributed.get_worker().plugins[name]
    assert isinstance(parcel, _Parcel)
    if parcel.content is None:
        parcel.content = _Unpacker(io.BytesIO(parcel.packed)).load()
    return parcel.content


def _call(name: str, item: bytes) -> Any:
    # Left in force: a worker's threads run tasks side by side, so none of them may lift it.
    blas_threads().limit(limits=1)
    function, shared = _open(name)
    return function(*shared, _Unpacker(io.BytesIO(item)).load())


def _version() -> str:
    return __version__
