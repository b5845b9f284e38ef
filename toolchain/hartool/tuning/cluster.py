"""Trials on a Dask cluster, whose workers have the same hartool installed."""

import contextlib
import dataclasses
import uuid
from collections.abc import Iterator
from typing import Any

from distributed import Client, WorkerPlugin

from hartool import __version__
from hartool.tuning import workers
from hartool.tuning.trials import Problem, Trial
from hartool_targets.errors import SetupError

_CONNECT_S = 10


class _Holder(WorkerPlugin):
    """Gives the data to every worker, those that join later included, so that losing a worker loses none of it."""

    def __init__(self, problem: Problem, token: str) -> None:
        self.problem, self.token, self.version = dataclasses.replace(problem, corpora={}), token, __version__

    def setup(self, worker: Any) -> None:
        if self.version != __version__:
            raise SetupError(f"a worker has hartool {__version__}, and this machine {self.version}")
        workers.PROBLEMS[self.token] = self.problem

    def teardown(self, worker: Any) -> None:
        workers.PROBLEMS.pop(self.token, None)


@contextlib.contextmanager
def on_cluster(problem: Problem, address: str) -> Iterator[workers.Submit]:
    token = f"hartool-{uuid.uuid4().hex}"
    with contextlib.ExitStack() as stack:
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_S, set_as_default=False))
            client.register_plugin(_Holder(problem, token), name=token)
        except Exception as error:
            raise SetupError(f"The Dask cluster at {address} cannot be used: {error}.") from None

        def submit(trial: Trial) -> Any:
            if client.status != "running":
                raise SetupError(f"The Dask cluster at {address} was lost. The same command resumes.")
            return client.submit(workers.run_in_worker, token, trial, pure=False)

        try:
            yield submit
        finally:
            with contextlib.suppress(Exception):  # the cluster may be gone
                client.unregister_worker_plugin(token)
