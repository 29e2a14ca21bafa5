"""A real Ray cluster that talks to nothing but the loopback address."""

import contextlib
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil


@contextlib.contextmanager
def cluster():
    """Yields its address, and the environment that its drivers need."""
    with tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as home:
        # Without this file Ray asks the clouds' metadata services where it runs, even with usage
        # reporting and the dashboard off.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        env = os.environ | {
            "PYTHONUNBUFFERED": "1",
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_worker_niceness": "0",  # at Ray's 15, they starve beside other tests
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_USAGE_STATS_ENABLED": "0",
            # Even then it reports that reporting is off, so the report gets nowhere to go.
            "RAY_USAGE_STATS_REPORT_URL": "nowhere:",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # use loopback; don't probe for an address
        }
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        flags = f"--node-ip-address=127.0.0.1 --port={port} --include-dashboard=false "
        flags += "--disable-usage-stats --num-cpus=2 --num-gpus=0 --object-store-memory=200000000"
        command = [Path(sys.executable).with_name("ray"), "start", "--head", "--block"]
        log = Path(home, "log")
        with log.open("w") as output:
            head = psutil.Popen(
                [*command, *flags.split()], env=env, stdout=output, stderr=subprocess.STDOUT
            )
        try:
            deadline = time.monotonic() + 120
            while "Ray runtime started" not in log.read_text():
                assert head.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.2)
            yield f"127.0.0.1:{port}", env
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                for process in [*head.children(recursive=True), head]:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        process.kill()
            head.wait()
