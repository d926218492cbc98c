"""A workspace whose container is on loopback, and its Dagster instance."""

import json

import made_gdx
import pytest
from automated import SETTINGS
from benmore.pipelines.automation.instance import open_instance
from benmore.warehouse.readers.gdx import read_symbols
from benmore.warehouse.store.workspace import Workspace
from blob_server import serving


@pytest.fixture
def server():
    with serving() as server:
        yield server


@pytest.fixture
def folder(server, tmp_path, monkeypatch):
    monkeypatch.setenv("BENMORE_DIR", str(tmp_path / "w"))
    return server.workspace(tmp_path / "w", SETTINGS, attempts=1)


@pytest.fixture
def instance(folder):
    with open_instance(Workspace.at(folder).open(create=True)) as instance:
        yield instance


@pytest.fixture
def publish(server, monkeypatch):
    """Publishes a synthetic day. Writing GDX takes GAMS, so the file holds a recipe for it."""

    def symbols(path):
        if path.read_text() == "broken":
            return read_symbols(path)
        day, periods, gas_price = json.loads(path.read_text())
        if day < "2022-11-01":
            return made_gdx.legacy(day, periods)
        return made_gdx.v5(day, periods, EnergyOffer=made_gdx.v5_tranche("GAS", 500, gas_price))

    def publish(day, periods=(1,), gas_price=50):
        folder = "Pre1November2022Archive/GDX/FP" if day < "2022-11-01" else "GDX/Pricing"
        server.publish(
            f"{folder}_{day.replace('-', '')}.gdx", json.dumps([day, periods, gas_price])
        )

    monkeypatch.setattr("benmore.warehouse.readers.gdx.read_symbols", symbols)
    return publish
