"""The real UI, with its daemon, on loopback."""

import socket
import subprocess
import time
from contextlib import contextmanager

import httpx
from cli import COMMAND


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(find, seconds=600, pause=0.02):
    """The first answer of `find` that is true."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(pause)
    return found


@contextmanager
def serving_ui(folder, command=COMMAND):
    """Yield its address. It must end cleanly when it is told to."""
    port = free_port()
    address = f"http://127.0.0.1:{port}"

    def answers():
        assert server.poll() is None
        try:
            return httpx.get(f"{address}/server_info", timeout=60).raise_for_status()
        except httpx.ConnectError:
            return None

    with subprocess.Popen([*command, "ui", "--dir", folder, "--port", str(port)]) as server:
        try:
            wait_for(answers, pause=0.5)
            yield address
        finally:
            server.terminate()
    assert server.returncode == 0


def ask(address, question):
    """The answer to a GraphQL query, as the UI's pages get it."""
    return httpx.post(f"{address}/graphql", json={"query": question}, timeout=120).json()["data"]


def ended_runs(address):
    """The status of each run, once there are some and all have ended."""

    def ended():
        runs = ask(address, "{ runsOrError { ... on Runs { results { jobName status } } } }")
        statuses = [(run["jobName"], run["status"]) for run in runs["runsOrError"]["results"]]
        return all(status in ("SUCCESS", "FAILURE") for _, status in statuses) and statuses

    return wait_for(ended, pause=0.5)
