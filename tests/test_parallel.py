"""Work gives the same answers, in order, wherever it runs."""

import logging
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import refused

from lifecast import parallel
from lifecast.errors import DataError, LifecastError
from lifecast.options.common import Workers
from lifecast.parallel import (
    SerialExecutor,
    local_executor,
    open_executor,
    ordered_map,
    threaded_map,
)

WITHOUT_LIFECAST = "import sys; sys.modules['lifecast'] = None"


def test_a_callers_executor_is_used_and_left_open():
    with ThreadPoolExecutor(1) as pool:
        with open_executor(Workers(executor=pool)) as executor:
            assert executor is pool
        assert pool.submit(str, 1).result() == "1"


def test_batches_keep_their_order():
    with ThreadPoolExecutor(3) as pool:
        assert ordered_map(str, range(1001), executor=pool) == [str(n) for n in range(1001)]


def test_short_work_stays_in_this_process():
    assert set(ordered_map(lambda _: os.getpid(), range(20))) == {os.getpid()}


def test_long_work_moves_to_workers_from_a_script_with_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from lifecast import parallel\n"
        "parallel._TRIAL_SECONDS = parallel._MIN_PARALLEL_SECONDS = 0\n"
        "parallel._available_cores = lambda: 2\n"
        "done = parallel.ordered_map(lambda n: (n, os.getpid()), range(5))\n"
        "print([(n, pid == os.getpid()) for n, pid in done])\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert run.stdout == f"{[(n, n == 0) for n in range(5)]}\n"


def test_workers_have_one_blas_thread_and_pass_on_errors():
    def threads(_):
        import numpy  # noqa: F401
        from threadpoolctl import threadpool_info

        return {library["num_threads"] for library in threadpool_info()}

    def refuse(n):
        raise DataError(f"No year {n}.")

    with open_executor(Workers(workers=2)) as pool:
        assert ordered_map(threads, [0], executor=pool) == [{1}]
        with refused("error", naming="No year 7"):
            ordered_map(refuse, [7], executor=pool)


def test_threads_start_only_where_no_other_work_shares_the_cores(monkeypatch):
    def threads(_=None, values=10**6):
        return len(set(threaded_map(lambda _: threading.get_ident(), [0, 1], values=values)))

    with local_executor(2) as pool:
        assert pool.submit(threads).result() == 1
    monkeypatch.setattr(parallel, "_available_cores", lambda: 2)
    assert ordered_map(threads, [0], executor=SerialExecutor()) == ordered_map(threads, [0]) == [1]
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads).result() == 1
    assert threads(values=10) == 1
    assert threads() == 2


def test_threads_keep_the_order_and_pass_on_errors(monkeypatch):
    monkeypatch.setattr(parallel, "_available_cores", lambda: 2)
    assert threaded_map(str, range(5), values=10**6) == list("01234")
    with pytest.raises(ZeroDivisionError):
        threaded_map(lambda n: 1 / n, [1, 0], values=10**6)


def test_a_worker_that_dies_is_reported():
    with refused("worker-died", LifecastError), local_executor(2) as pool:
        ordered_map(os._exit, [1], executor=pool)


def test_progress_is_logged(monkeypatch, caplog):
    monkeypatch.setattr(parallel, "_REPORT_SECONDS", -1)
    monkeypatch.setattr(logging.getLogger("lifecast"), "propagate", True)
    with caplog.at_level(logging.INFO, "lifecast"):
        ordered_map(str, range(3), label="Fits")
    assert "Fits: 2 of 3 done." in caplog.messages


def test_a_terminal_shows_a_bar_in_place_of_the_log(monkeypatch, caplog, capsys):
    monkeypatch.setattr(parallel, "_TRIAL_SECONDS", -1)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with caplog.at_level(logging.INFO, "lifecast"):
        ordered_map(str, range(3), executor=SerialExecutor(), label="Fits [a]")
    shown = capsys.readouterr()
    assert "Fits [a]" in shown.err
    assert "3/3" in shown.err
    assert not shown.out


def test_bad_workers_are_refused():
    with refused("bad-value"), open_executor(Workers(workers=0)):
        pass
    with refused("bad-value"):
        ordered_map(str, [1], executor=4)


def test_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with (
        refused("dask-missing"),
        open_executor(Workers(scheduler="unused")),
    ):
        pass


def test_a_dask_cluster_runs_the_work_once_it_has_workers():
    from distributed import Client, LocalCluster

    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", threads_per_worker=1
    ) as cluster:
        chosen = Workers(scheduler=cluster.scheduler_address)
        with refused("dask-no-workers"), open_executor(chosen):
            pass
        cluster.scale(1)
        cluster.wait_for_workers(1)
        with open_executor(chosen) as executor:
            done = ordered_map(lambda n: (n, os.getpid()), range(9), executor=executor)
        with Client(cluster, set_as_default=False) as client:
            assert ordered_map(str, [1, 2], executor=client) == ["1", "2"]
            client.run(exec, "import lifecast; lifecast.__version__ = '0.0.1'")
            with refused("dask-version", naming=r"worker tcp://127\S+ has lifecast 0\.0\.1"):
                ordered_map(str, [1], executor=client)
            client.run(exec, WITHOUT_LIFECAST)
        with refused("dask-version", naming=r"worker \S+ lacks lifecast"), open_executor(chosen):
            pass
    assert [n for n, _ in done] == list(range(9))
    assert os.getpid() not in {pid for _, pid in done}


def test_a_dask_scheduler_that_lacks_lifecast_is_named(tmp_path):
    from distributed import Client

    file = tmp_path / "scheduler.json"
    start = f"{WITHOUT_LIFECAST}; from distributed.cli.dask_scheduler import main; main()"
    local = [
        "--host",
        "127.0.0.1",
        "--port",
        "0",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    command = [sys.executable, "-c", start, *local, "--scheduler-file", file]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as scheduler:
        try:
            while not file.exists() and scheduler.poll() is None:
                time.sleep(0.05)
            assert file.exists()
            with (
                Client(scheduler_file=str(file), set_as_default=False) as client,
                refused("dask-version"),
            ):
                ordered_map(str, [1], executor=client)
        finally:
            scheduler.kill()
