"""A Dask preload. Its worker loads no kernels, and misbehaves as its name, a job or a file in its folder says."""

import os
import time
from pathlib import Path

from distributed import versions

from duderan_service import jobs


def hold_while(name):
    while Path(name).exists():
        time.sleep(0.02)


def warm_up():
    hold_while(f"cold-{NAME}")
    if Path("broken").exists():
        raise ImportError("no kernels here")


def run_job(job):
    word = job.body.decode()
    Path(f"started-{word}-{os.getpid()}").touch()
    if word == "die":
        os._exit(1)
    if word == "raise":
        raise OSError("this worker's disk is gone")
    hold_while(f"hold-{word}")
    return jobs.Reply(200, f'["{NAME}", {os.getpid()}]'.encode(), {})


def dask_setup(worker):
    global NAME
    NAME, jobs.warm_up, jobs.run_job = worker.name, warm_up, run_job
    if NAME == "outdated":
        real = versions.get_package_info
        versions.get_package_info = lambda names: real(names) | {"dask": "2020.12.0"}
